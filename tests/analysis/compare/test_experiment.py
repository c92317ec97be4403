import pytest

from rtppp.analysis.compare.experiment import Experiment, overrides_of, read_experiment, variants_of
from rtppp.config.loading import load_config
from rtppp.errors import ConfigError
from tests.needs import ROOT

BLANK = Experiment.model_validate({})


def experiment(tmp_path, text):
    (tmp_path / "e.toml").write_text(text)
    return read_experiment(tmp_path / "e.toml")


def test_named_variants_are_judged_against_the_configuration():
    variants = variants_of(
        BLANK, ["plain:weighting.adw=false", "x : a.b=ntrip://c", "plain:troposphere.bounds=false"], []
    )
    assert [(variant.name, variant.overrides, variant.against) for variant in variants] == [
        ("as configured", (), "as configured"),
        ("plain", ("weighting.adw=false", "troposphere.bounds=false"), "as configured"),
        ("x", (" a.b=ntrip://c",), "as configured"),
    ]


@pytest.mark.parametrize(
    ("sweep", "names"),
    [
        ("weighting.adw_n=1,0.5", ["adw_n=1", "adw_n=0.5"]),
        ("weighting.adw_n = [1, 0.5,]", ["adw_n=1", "adw_n=0.5"]),
        ('filter.systems=["G"],["G","E"]', ["systems=[G]", "systems=[G,E]"]),
        ("filter.systems=[[G],[G,E]]", ["systems=[G]", "systems=[G,E]"]),
    ],
)
def test_a_sweep_is_judged_against_its_first_value(sweep, names):
    variants = variants_of(BLANK, [], [sweep])
    assert [variant.name for variant in variants] == names
    assert variants[1].against == names[0]


def test_swept_variants_are_paired_at_equal_values(tmp_path):
    text = """
        [variants.a]
        sweep.filter.elevation_mask_deg = [3, 7]
        [variants.b]
        sweep.weighting.adw_n = [1]
        sweep.filter.elevation_mask_deg = [7, 10]
        [variants.c]
        against = "b"
    """
    assert {variant.name: variant.against for variant in variants_of(experiment(tmp_path, text), [], [])} == {
        "a elevation_mask_deg=3": "a elevation_mask_deg=3",
        "a elevation_mask_deg=7": "a elevation_mask_deg=3",
        "b adw_n=1 elevation_mask_deg=7": "a elevation_mask_deg=7",
        "b adw_n=1 elevation_mask_deg=10": "a elevation_mask_deg=3",
        "c": "b adw_n=1 elevation_mask_deg=7",
    }


@pytest.mark.parametrize(
    ("text", "named", "sweeps", "words"),
    [
        ("", [], [], "nothing to compare"),
        ("", ["weighting.adw=false"], [], "NAME:SECTION.KEY=VALUE"),
        ("", [], ["weighting.adw"], "VALUE,VALUE"),
        ("", [], ["a.b=1,1"], "two variants called"),
        ("", [], [f"a.{key}=1,2,3,4,5,6,7,8,9" for key in "bcdefghijklm"], "limit of 200"),
        ("cold_starts = 5", [], [], "did you mean cold_start_min"),
        ("cold_start_min = 0", [], [], "cold_start_min: must be greater"),
        ("schema = 2", [], [], "schema: must be 1"),
        ("[[variants]]\nname = 'a'", [], [], r"\[variants.plain\]"),
        ("[variants.a]\nsweep.a.b = 1", [], [], "a list of values"),
        ("[variants.a]\n[variants.b]\nagainst = 'c'", [], [], "no variant 'c'; choose from a, b"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, named, sweeps, words):
    with pytest.raises(ConfigError, match=words):
        variants_of(experiment(tmp_path, text), named, sweeps)


@pytest.mark.parametrize("path", sorted((ROOT / "configs/experiments").glob("*.toml")), ids=lambda path: path.stem)
def test_each_published_variant_is_a_valid_configuration_of_its_own(tmp_path, path):
    case = tmp_path / "case.toml"
    case.write_text('products.orbits = "a.sp3"\n[[stations]]\nname = "A"\nsource = "a.rnx"')
    published = read_experiment(path)
    variants = variants_of(published, [], [])
    assert len({repr(load_config(case, overrides_of(published.set) + v.overrides)) for v in variants}) == len(variants)
