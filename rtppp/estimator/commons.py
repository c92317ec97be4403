"""What the stations of one engine share."""

from dataclasses import dataclass, field

from rtppp.config.monitoring import MonitoringConfig
from rtppp.config.multipath import MultipathConfig
from rtppp.config.output import MetConfig
from rtppp.estimator.banks import Banks
from rtppp.estimator.station.circumstances import Circumstances
from rtppp.estimator.station.equipment import ReceiverAntennas
from rtppp.library import Products
from rtppp.satellites.constellation import Constellation
from rtppp.troposphere.comparison import ZtdComparison


@dataclass(frozen=True, slots=True)
class Commons:
    met: MetConfig
    products: Products
    constellation: Constellation
    monitoring: MonitoringConfig = field(default_factory=MonitoringConfig)
    multipath: MultipathConfig = field(default_factory=MultipathConfig)
    banks: Banks = field(default_factory=Banks)
    antennas: ReceiverAntennas = field(default_factory=ReceiverAntennas)
    circumstances: Circumstances = field(default_factory=Circumstances)
    comparison: ZtdComparison = field(default_factory=ZtdComparison)
