import pytest

from catre import Refusal
from catre.settings import parse_settings
from catre.settings.model import FAMILY_PARAMETERS
from catre.transforms.distributions.families import FAMILIES
from catre.warehouse.reading.settings_file import read_settings_file

EVENTS = '[inputs.events]\npath = "events.csv"\n'


def settings_of(folder, content):
    (folder / "catre.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return parse_settings(read_settings_file(folder))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("path", [r'"new\tréaties.csv"', r'"new\\tréaties.csv"'])
def test_settings_saved_on_windows_read_the_same(tmp_path, encoding, path):
    content = f"[inputs.treaties]\r\npath = {path}\r\n".encode(encoding)
    assert settings_of(tmp_path, content).inputs.treaties.path == "new/tréaties.csv"


@pytest.mark.parametrize(
    ("written", "says"),
    [
        ("[simulation]\nyaers = 5", 'yaers is not a setting. The nearest is "years"'),
        ("[model]\nseed = 5", "belongs under [simulation]"),
        ('[inputs.treaty]\npath = "x"', '"treaties"'),
        ("[simulation]\nyears = 1e12", "100000000"),
        ("[simulation]\nyears = true", "give a number"),
        ("[simulation]\nworkers = 2\nscheduler = 'tcp://127.0.0.1:1'", "only one of"),
        ("[model]\nexposure_growth = 5\nbase_year = 2020", "less than 0.5"),
        ("[model]\nexposure_growth = 0.02", "base_year"),
        ("[model]\nthreshold = nan", "finite"),
        ('[model]\nseverity = "gamma"', "lognormal"),
        ('[inputs.cpi]\npath = "x"\nunit = "millions"', "unit does not apply to cpi"),
        ('[[hazard]]\nperil = "x"\nrate = 1\nmu = 1\nsigma = 1\nalpha = 2', "lognormal takes mu, sigma"),
        ('[hazard]\nperil = "x"', "double brackets"),
        ('[inputs.event_losses]\npath = "x"\n[[hazard]]\nperil = "a"\nrate = 1\nmu = 1\nsigma = 1', "keep one"),
        ("[capital]\nassets = 1\ndefault_ratio = 0.1", "only one of"),
        ("[capital]\nloss_beta = -0.1", "market_premium"),
        ('[schedule]\ncron = "every day"', "cron"),
        ('[schedule]\ncron = "0 6 * * *"\ntimezone = "Mars"', "Mars"),
        ("[bond_mix]\nasset_cost = 0.1", "risk_aversion"),
        (
            '[layering]\nmax_loss = 1\nprovider = [{name = "a", b = 1, k = 1}]\nscenario = [{name = "s", providers = ["z"]}]',
            '"z"',
        ),
        ("[model\n", "line 3"),
    ],
)
def test_a_bad_setting_is_refused_with_what_to_fix(tmp_path, written, says):
    with pytest.raises(Refusal) as refusal:
        settings_of(tmp_path, EVENTS + written)
    assert says in str(refusal.value)


def test_a_workspaces_own_settings_override_its_preset(tmp_path):
    own = '[model]\npreset = "froot-oconnell"\nbase_year = 1994\nthreshold = 1e6\n[regions]\ntexas = ["TX", "OK"]\n[kiln]\nhome = 1\n'
    settings = settings_of(tmp_path, own + EVENTS)
    assert (settings.model.threshold, settings.model.exposure_growth) == (1e6, 0.05)
    assert (settings.regions["texas"], len(settings.regions), settings.kiln) == (["TX", "OK"], 5, {"home": 1})


def test_every_family_in_the_settings_can_be_fitted():
    assert list(FAMILY_PARAMETERS) == list(FAMILIES)
