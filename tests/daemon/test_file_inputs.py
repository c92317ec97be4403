from rtppp.config.loading import load_config
from rtppp.daemon.solving.scheduler import Solver, SolverPlan
from rtppp.replay import replay
from tests.needs import shared


def test_run_dates_recorded_corrections_by_rinex_as_process_does():
    config = load_config(shared("data/cases/aira/files.toml"))
    config = config.model_copy(update={"replay": config.replay.model_copy(update={"near": None})})
    solver = Solver(SolverPlan(config, None, True))
    solver.add_station(config.stations[0], None)
    reports = [solver.work()]
    while reports[-1].busy:
        reports.append(solver.work())
    live = [(solution.time, solution.status) for report in reports for solution in report.solutions()]
    assert live == [(solution.time, solution.status) for solution in replay(config)]
    assert live[-1][1] != "single"
