"""FOCAS in a site file."""

import tomllib

import pytest
from thermcomp.cli.commands.init import command as init
from thermcomp.config import site_from_dict

from tests.outside import ROOT


def sample():
    return {"version": 1, **tomllib.loads((ROOT / "adapters/focas/sample.toml").read_text())}


@pytest.mark.parametrize("key", ["address", "scale", "sign"])
def test_the_offsets_address_scale_and_sign_have_no_defaults(key):
    site = sample()
    del site["axes"]["z"][key]
    with pytest.raises(ValueError, match=rf"axes\.z\.{key}"):
        site_from_dict(site)


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"address": "F10"}, "R or D or E"),
        ({"address": "Y0"}, "R or D or E"),
        ({"address": "R8999"}, "system relays"),
        ({"address": "R10.3", "type": "bool"}, "a byte of its own"),
        ({"address": "R65535"}, "ends past"),
        ({"address": "R111"}, "overlap"),
        ({"address": "macro:904"}, "overlap"),
        ({"address": "#33"}, "common variable"),
        ({"address": "#40000"}, "no macro variable"),
        ({"address": "position:Z"}, "only be read"),
        ({"address": "diagnosis:300:1"}, "308"),
        ({"address": "holding:100"}, "not a FOCAS address"),
        ({"type": None}, "a byte, a word or a long"),
        ({"type": "float64"}, "cannot hold"),
        ({"byte_order": "DCBA"}, "no byte_order"),
        ({"limit_um": 40000}, "does not fit int16"),
    ],
)
def test_an_output_that_cannot_work_is_refused_with_advice(change, advice):
    site = sample()
    site["axes"]["z"] |= change
    with pytest.raises(ValueError, match=advice):
        site_from_dict(site)


def test_the_profile_offers_no_address_scale_or_sign_and_asks_for_them_once_there_is_an_address(tmp_path):
    init(out=tmp_path / "site.toml", controller="fanuc-focas")
    site = tomllib.loads((tmp_path / "site.toml").read_text())
    assert all(use.signal.address.startswith("REPLACE") for use in site_from_dict(site).uses() if use.writing)
    site["axes"]["z"]["address"] = "R104"
    with pytest.raises(ValueError, match=r"(?s)z\.scale is missing.*z\.sign is missing"):
        site_from_dict(site)
