import pytest
from thermcomp.config import load_site

from tests.outside import ROOT


@pytest.mark.parametrize("protocol", ["opcua", "mqtt", "mtconnect", "linuxcnc", "focas"])
def test_the_sample_is_a_valid_site_file(tmp_path, protocol):
    (tmp_path / "site.toml").write_text("version = 1\n" + (ROOT / "adapters" / protocol / "sample.toml").read_text())
    site = load_site(tmp_path / "site.toml")
    assert [device.protocol for device in site.devices.values()] == [protocol]
    assert site.inputs
