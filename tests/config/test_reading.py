import pytest

from imexcore import InputError
from imexcore.config import values
from imexcore.config.reading import parse_yaml, read_yaml

TEXT = "# café\nscheme: [TVB(3,3), BDF2]\nepsilon: 1e-3\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "a.yaml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_yaml(tmp_path / "a.yaml") == {"scheme": ["TVB(3,3)", "BDF2"], "epsilon": "1e-3"}


def test_a_legacy_code_page_is_named_not_guessed(tmp_path):
    (tmp_path / "a.yaml").write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(InputError, match="line 1 is not UTF-8"):
        read_yaml(tmp_path / "a.yaml")


def test_commas_inside_brackets_are_rejoined():
    assert parse_yaml("[ARS(4,4,3), max(dx, 1)]") == ["ARS(4,4,3)", "max(dx,1)"]
    assert parse_yaml("{a: TVB(3,3), b: TVB(3,3)}") == {"a": "TVB(3,3)", "b": "TVB(3,3)"}


def test_a_duplicate_key_is_an_error_but_a_merged_key_may_be_replaced():
    with pytest.raises(InputError, match="line 3: duplicate key 'a'"):
        parse_yaml("a: 1\nb: 2\na: 3")
    assert parse_yaml("x: &x {a: 1, b: 2}\ny: {<<: *x, a: 3}")["y"] == {"a": "3", "b": "2"}


def test_aliases_cannot_blow_up():
    lines = ["a0: &a0 [1, 1]"] + [f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]" for k in range(40)]
    with pytest.raises(InputError, match="limit"):
        parse_yaml("\n".join(lines))
    with pytest.raises(InputError, match="itself"):
        parse_yaml("a: &a [*a]")


@pytest.mark.parametrize(
    "text", ["1e-3", "1E-3", "1.0e-03", ".001", "+0.001", "1/1000", "10^-3", 0.001]
)
def test_numbers(text):
    assert values.number(text) == 0.001


@pytest.mark.parametrize("text", ["nan", "inf", ".nan", "1/0", "0,5", "ten", "", None, True, [1]])
def test_not_numbers(text):
    with pytest.raises(InputError):
        values.number(text)
