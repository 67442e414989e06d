import pytest

from parglob import InputError
from parglob.problem.text import decode, read_text

TEXT = "# température, 5 €\nx: 1\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "a.txt") == TEXT


def test_stray_byte_does_not_garble_the_rest():
    assert decode(TEXT.encode() + b"# 20 \xb0C", "a.txt") == TEXT + "# 20 °C"


def test_a_guessed_code_page_is_announced(caplog):
    decode(TEXT.encode("utf-8"), "plain.txt")
    decode(TEXT.encode("cp1252"), "old.txt")

    assert [message.split()[0] for message in caplog.messages] == ["old.txt"]


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"PK\x03\x04\0\0\x08\0zip", "not a text file"), (TEXT.encode("utf-16")[:-1], "damaged")],
)
def test_other_bytes_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        decode(data, "a.txt")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("job.yml", "Did you mean 'job.yaml'"),
        (".", "is a folder"),
        ("job.yaml", "limit of 3 bytes"),
    ],
)
def test_unreadable_file_is_blamed_on_its_key(tmp_path, name, words):
    (tmp_path / "job.yaml").write_text("x: 1")

    with pytest.raises(InputError, match=words) as error:
        read_text(tmp_path / name, "data", max_bytes=3)

    assert error.value.key == ("data",)
