import pytest
from thermcomp.adapters.secret import read_secret, split_url

SECRET = " hünter$2 "


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n", "\n  \n"])
def test_a_password_file_reads_the_same_from_any_editor(tmp_path, encoding, ending):
    (tmp_path / "p").write_bytes((SECRET + ending).encode(encoding))
    assert read_secret(tmp_path / "p", None) == SECRET


@pytest.mark.parametrize("content", [b"", b"user\nhunter2", b"hunter2" * 1000, b"hunter2\xfc", b"hunter2\0"])
def test_a_bad_password_file_is_refused_without_quoting_it(tmp_path, content):
    (tmp_path / "p").write_bytes(content)
    with pytest.raises(ValueError, match="token_file") as refusal:
        read_secret(tmp_path / "p", None, "token")
    assert "hunter2" not in str(refusal.value)


def test_a_secret_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", SECRET)
    assert read_secret(None, "PLC_PASSWORD") == SECRET
    assert read_secret(None, None) is None


def test_a_password_typed_in_place_of_its_source_is_not_repeated(tmp_path):
    for source in [(None, "hunter2"), (tmp_path / "hunter2", None)]:
        with pytest.raises(ValueError, match="password_") as refusal:
            read_secret(*source)
        assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "url", ["http://me:hunter2@cnc", "http://me:a@/ hunter2#@cnc:80", "me:hunter2@cnc", "http://me:hunter2"]
)
def test_a_url_with_a_password_is_refused_without_quoting_it(url):
    with pytest.raises(ValueError, match=r"login|malformed") as refusal:
        split_url(url, ("http",), "http://cnc")
    assert "hunter2" not in str(refusal.value)
