"""What the columns of a table mean, going by their headers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile

_UNIT = r"(?:px|pix|pixels?|mm|cm|[uµμ]m|m|microns?|in|inch)"
_NOISE = r"(?:coord(?:inate)?s?|pos(?:ition)?|location|value|point|landmark|lm|axis)"
_AXIS = re.compile(rf"{_NOISE}?([xyz]){_NOISE}?{_UNIT}?")
_AXIS_FIRST = re.compile(r"([xyz])(?:[\W_]*coord[\W_]*(?=\d)|[\W_]+|(?=\d|lm\d|pos\d))(.+)", re.IGNORECASE)
_IN_UNIT = re.compile(rf"(?<=\d)\s*[(\[]\D*[)\]]$|\s*[(\[]{_UNIT}[)\]]$", re.IGNORECASE)
_AXIS_LAST = re.compile(r"(.*\d|.+?(?=[\W_]))[\W_]*([xyzXYZ])|(.*[a-z])([XYZ])")
_NO_LANDMARK = re.compile(r"centroid|\w*size|scale|res(olution)?|spacing|offset|mean|sd|pixels?")
_NUMBERED = re.compile(r"(\D*)(\d{1,9})")

# Each list is in order of preference.
_SPECIMEN = """specimen specimenid specimenname specimenno specimennumber spec specid individual individualid
    ind indiv sample sampleid id shape shapeid image imageid imagename img file filename photo subject
    subjectid case caseid patient patientid name label"""
_LANDMARK = """landmark landmarkid landmarkno landmarknr landmarknumber landmarkindex lm lmid lmno lmk coordid
    point pointid pointno pointnumber pointindex pt vertex node keypoint"""
SPECIMEN, LANDMARK = _SPECIMEN.split(), _LANDMARK.split()
LANDMARK_NAME = ["landmarkname", "landmarklabel", "pointname", "bodypart"]
CURVE = ["curve", "curveid", "curvename", "contour", "outline", "piece"]
_CONFIDENCE = "likelihood confidence visibility visible probability score conf prob vis v p c"
CONFIDENCE = _CONFIDENCE.split()
# Between an individual and its body part, in a joined header.
OF_INDIVIDUAL = "::"


def simplify(header: str) -> str:
    """Drop the case, the punctuation and any unit in brackets."""
    return re.sub(r"[\W_]+", "", _bare(header).casefold())


def _bare(header: str) -> str:
    return re.sub(r"\s*[(\[][^\d()\[\]]*[)\]]$", "", header)


def find(headers: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The columns with one of the `wanted` headers, best first."""
    simple = [simplify(header) for header in headers]
    return [simple.index(name) for name in wanted if name in simple]


def axis_columns(headers: Sequence[str]) -> list[list[int]]:
    """The candidates for x, y and perhaps z in a table with one landmark a row. Plain names win."""
    simple = [simplify(header) for header in headers]
    found = []
    for axis in "xyz":
        # ImageJ's XM and YM are centres of mass, and stand beside X and Y.
        plain = [i for i, name in enumerate(simple) if name == axis]
        found.append(plain or [i for i, n in enumerate(simple) if (m := _AXIS.fullmatch(n)) and m[1] == axis])
    # R heads a column of row numbers "X", even beside x and y.
    if (
        found[0][:1] == [0]
        and len(found[0]) == 2 == len(found[1]) + 1
        and headers[0] == "X" != headers[found[0][1]]
    ):
        del found[0][0]
    if found[0] and found[1]:
        return [columns for columns in found if columns]
    return [[simple.index(axis)] for axis in frame_letters(headers)]


def join_rows(above: Sequence[Sequence[str]], header: list[str]) -> list[str]:
    """Name the columns of a header X, Y, X, Y after the landmarks in the rows `above`, or number them."""
    axes = axis_columns(header)
    if not axes or len(axes[0]) < 3 or len(set(map(len, axes))) > 1:
        return header
    padded = [[*row, *[""] * len(header)] for row in [[], [], *above][-2:]]
    owners, names = ([row[column] for column in axes[0]] for row in padded)
    # DeepLabCut names the individuals above their body parts. A merged cell has its text on the left.
    if owners[0] and (len(set(names)) < len(names) or simplify(padded[0][0]) == "individuals"):
        last = ""
        owners = [last := owner or last for owner in owners]
        names = [name and f"{owner}{OF_INDIVIDUAL}{name}" for owner, name in zip(owners, names, strict=True)]
    if len(set(names) - {""}) < len(names):
        names = [str(number + 1) for number in range(len(names))]
    joined = list(header)
    for name, *columns in zip(names, *axes, strict=True):
        for axis, column in zip("xyz", columns, strict=False):
            joined[column] = f"{name}_{axis}"
        if (after := max(columns) + 1) < len(header) and simplify(header[after]) in CONFIDENCE:
            joined[after] = f"{name}_{simplify(header[after])}"
    return joined


def confidence_columns(headers: Sequence[str], landmarks: Sequence[str]) -> list[int]:
    """Each landmark's column of visibility or likelihood, such as nose_v or p3, if all have one."""
    columns = {simplify(header): column for column, header in enumerate(headers)}
    names = list(map(simplify, landmarks))
    for word in CONFIDENCE:
        for wanted in ((name + word for name in names), (word + name for name in names)):
            found = [columns[key] for key in takewhile(columns.__contains__, wanted)]
            if len(set(found)) == len(names):
                return found
    return []


def frame_letters(headers: Sequence[str]) -> str:
    """The anatomical axes, "lps" or "ras", that head a table from 3D Slicer."""
    simple = set(map(simplify, headers))
    return next((frame for frame in ("lps", "ras") if simple.issuperset(frame)), "")


def landmark_columns(headers: Sequence[str]) -> dict[str, dict[str, list[int]]]:
    """Each landmark's columns by axis, in a table with one specimen a row: x1, 1_x, nose.X and so on."""
    landmarks: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    spelling: dict[str, str] = {}
    for column, header in enumerate(headers):
        if found := _AXIS_LAST.fullmatch(_bare(header)):
            name, axis = found[1] or found[3], found[2] or found[4]
        elif found := _AXIS_FIRST.fullmatch(_IN_UNIT.sub("", header)):  # "X orbit (left)" keeps its side
            axis, name = found[1], found[2]
        else:
            continue
        if not _NO_LANDMARK.fullmatch(simplify(name)):
            landmarks[spelling.setdefault(name.casefold(), name)][axis.lower()].append(column)
    whole = [name for name, axes in landmarks.items() if len(axes) > 1]
    # One pair such as "tip_x, tip_y" may be something else, but "x1, y1" is a landmark.
    return landmarks if len(whole) > 1 or whole == ["1"] == list(landmarks) else {}


def numbered_columns(headers: Sequence[str]) -> list[list[int]]:
    """Runs of columns such as RawCoord1, RawCoord2 or V1, V2 that do not name their axes."""
    runs: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for column, header in enumerate(headers):
        if found := _NUMBERED.fullmatch(simplify(header)):
            runs[found[1]].append((column, int(found[2])))
    for run in runs.values():
        run.sort(key=lambda entry: entry[1])
    return [
        [column for column, _ in run]
        for stem, run in sorted(runs.items(), key=lambda item: "raw" not in item[0])
        if re.fullmatch(r"v|x|dim|(raw|proc)?coord(inate)?s?", stem)
        and len(run) > 1
        and all(number == run[0][1] + step for step, (_, number) in enumerate(run))
    ]
