"""Seeded damage to a file: to its bytes, its words, its JSON, its arrays or its zip members."""

import io
import json
import re
import zipfile

import numpy as np

_WORD = re.compile(rb"[\w.+-]+")
_CELL = re.compile(rb"""[^,;"'<>=&\n]+""")
_AWKWARD = [
    *"0 -0 -1 1 60 91 181 -181 1e-320 1e15 1e38 1e308 1e999 -1e308 nan inf NaN Infinity".split(),  # noqa: SIM905
    *"null true [] {} [[]] [1] 0x10 1_0 1,5 1.234,5 ² ٣ İ ß %00 %ff &#0; \\ud800 \\".split(),  # noqa: SIM905
    *"0001-01-01 9999-12-31T23:59:59-23:59 2026-02-30 24:00 99:99 1/2/3 2026-10-25T02:30".split(),  # noqa: SIM905
    *"UTC+99 CST Europe/../x PT9999999999H 1:1:1 12' 90°60' @ ; ( ) | : - = ' \" , yes no".split(),  # noqa: SIM905
    *(str(2**bits - less) for bits in (15, 31, 32, 63, 64) for less in (0, 1)),
    *("", " ", "\0", "\n", "\r", "\ufeff", "9" * 400, "9" * 5000, "a" * 300, "1 " * 2000),
    *("[" * 3000, "(" * 900, "a." * 2000, "1" + " " * 3000 + "x", '\\"' * 3000),
    *("POINT EMPTY", "LINESTRING EMPTY", "CIRCULARSTRING(0 0,1 1,2 0)", "LINESTRING(nan 0,1 inf)"),
    *("no @ (Mo-Su 00:00-48:00)", "no @ (week 1-53/0)", "no @ (sunrise-sunset)", "no @ (Feb 30)"),
]
_ODD_VALUES = [None, True, 0, -1, 2**63, 10**400, 1e308, float("nan"), 0.5, "", "\ud800", "\0"]
_ODD_VALUES += [[], {}, [[]], [None], [{}], [1, 2], {"": {}}, {"$array": ["model.json"]}]


def mutated(content, random):
    """With one to three changes, of the kinds that suit it."""
    for _ in range(random.choice([1, 1, 2, 3])):
        content = _changed(content, random)
    return content


def with_damaged_bytes(content, random):
    at = random.randrange(len(content) + 1)
    end = at + random.choice([1, 1, 2, 4, 8, 64])
    middle = random.choice(
        [
            b"",
            content[at:end] * random.choice([2, 2, 50]),
            random.randbytes(end - at),
            b"\xff" * (end - at),
            b"\0" * (end - at),
            bytes(byte ^ 1 << random.randrange(8) for byte in content[at:end]),
        ]
    )
    return content[:at] if random.random() < 0.1 else content[:at] + middle + content[end:]


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method, 1)
    return file.getvalue()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def as_npy(values):
    np.save(data := io.BytesIO(), values)
    return data.getvalue()


def _changed(content, random):
    if random.random() < 0.8:
        for change in (_with_other_member, _with_other_array, _with_other_json, _with_other_word):
            try:
                return change(content, random)
            except Exception:
                continue  # it is not of that kind
    return with_damaged_bytes(content, random)


def _with_other_member(content, random):
    members = members_of(content)
    weights = [len(one) ** 0.7 for one in members.values()]
    [name] = random.choices(list(members), weights)
    return zipped(members | {name: _changed(members[name], random)})


def _with_other_array(content, random):
    values = np.load(io.BytesIO(content))
    with np.errstate(all="ignore"):
        if values.size and random.random() < 0.6:
            odd = np.array(random.choice([0, -1, 1, 100, 1e9, 1e38, -1e38, np.nan, np.inf]))
            where = random.choice([random.randrange(values.size), slice(None)])
            values.flat[where] = odd.astype(values.dtype)
            return as_npy(values)
        kind = random.choice(["?", "i1", "u8", ">i4", "f2", "f8", "g", "c8", "U3"])
        shaped = [values[:-1], values[:0], values[::-1], values[..., None], values.sum()]
        return as_npy(random.choice([values.astype(kind), random.choice(shaped)]))


def _with_other_json(content, random):
    def changed(value):
        if not (value and isinstance(value, dict | list)) or random.random() < 0.12:
            return random.choice([random.choice(_ODD_VALUES), random.choice(_AWKWARD), [value]])
        key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if random.random() < 0.08:
            del value[key]
        else:
            value[key] = changed(value[key])
        return value

    if random.random() < 0.3:
        return _with_other_word(content, random)
    return json.dumps(changed(json.loads(content)), indent=random.choice([None, 1])).encode()


def _with_other_word(content, random):
    content.decode()
    words = list(random.choice([_WORD, _CELL]).finditer(content))
    word = random.choice(words)
    other = random.choice(_AWKWARD).encode() if random.random() < 0.8 else random.choice(words)[0]
    return content[: word.start()] + other + content[word.end() :]
