"""Take out of a workbook the features that hold no data, and that openpyxl would warn of.

A filter for its warnings would act on every thread of the process.
"""

import io
import re
import zipfile

_TAG = rb"<(/?)(?:\w{1,32}:)?(?:%b)(?=[\s/>])[^<>]*>"
_EXTRAS = re.compile(
    _TAG % b"extLst|headerFooter|conditionalFormatting|definedNames|cellStyleXfs|cellStyles"
)
_FORMATS = re.compile(_TAG % b"cellXfs")
_STYLES = "xl/styles.xml"
_DEFAULT_STYLE = (
    b'<cellStyleXfs><xf/></cellStyleXfs><cellStyles><cellStyle name="Normal" xfId="0"/>'
    b"</cellStyles>"
)


def without_extras(content: bytes) -> bytes:
    """The workbook less its extensions, page headers, names and named styles."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for name in dict.fromkeys(old.namelist()):
            part = old.read(name)
            if name.endswith(".xml"):
                part = _stripped(part)
            if name == _STYLES and not part.startswith((b"\xff\xfe", b"\xfe\xff")):
                tags = list(_FORMATS.finditer(part))
                if len(tags) < 2 or not part[tags[0].end() : tags[1].start()].strip():
                    continue  # No cell has a format.
                part = part[: tags[0].start()] + _DEFAULT_STYLE + part[tags[0].start() :]
            new.writestr(zipfile.ZipInfo(name), part)
    return result.getvalue()


def _stripped(xml: bytes) -> bytes:
    kept, start, depth = [], 0, 0
    for tag in _EXTRAS.finditer(xml):
        if not depth:
            kept.append(xml[start : tag.start()])
        depth += -1 if tag[1] else not tag[0].endswith(b"/>")
        start = tag.end()
    return xml if depth else b"".join([*kept, xml[start:]])
