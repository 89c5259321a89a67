"""What a recorder writes about a take, and its stems keep: `bext` (EBU Tech 3285) and iXML."""

import re
import struct
from dataclasses import dataclass

# Description, originator, its reference, date and time, time stamp, version, UMID and loudness.
_BEXT = struct.Struct("<256s32s32x18sQH254x")
_IXML_STAMPS = (
    (b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO"),
    (b"BWF_TIME_REFERENCE_HIGH", b"BWF_TIME_REFERENCE_LOW"),
)


@dataclass(frozen=True)
class Metadata:
    """`b_format` says that the channels are ambisonic, and not feeds for speakers."""

    bext: bytes = b""
    ixml: bytes = b""
    b_format: bool = False

    @property
    def time_stamp(self) -> int | None:
        stamp = self.bext[338:346]
        return int.from_bytes(stamp, "little") if len(stamp) == 8 else None

    def chunks(self, time_stamp: int | None) -> dict[bytes, bytes]:
        """Return the chunks for a new file that starts at `time_stamp`.

        The identifiers in `bext` stay behind: by those, a DAW would take the file for the take.
        """
        chunks, ixml = {}, self.ixml
        if time_stamp is not None and 0 <= time_stamp < 2**64:
            description, date = self.bext[:256], self.bext[320:338]
            chunks[b"bext"] = _BEXT.pack(description, b"sepplugin", date, time_stamp, 1)
            if shift := time_stamp - (self.time_stamp or 0):
                ixml = _shifted(ixml, shift)
        return chunks | ({b"iXML": ixml} if ixml else {})


def _shifted(ixml: bytes, samples: int) -> bytes:
    """Move iXML's copies of the time stamp, each of which is written as two 32-bit halves."""
    for names in _IXML_STAMPS:
        fields = [re.compile(rb"(?<=<%s>)\s*\d{1,20}\s*(?=<)" % name) for name in names]
        high, low = (field.search(ixml) for field in fields)
        if high and low:
            stamp = max(int(high[0]) * 2**32 + int(low[0]) + samples, 0)
            for field, half in zip(fields, divmod(stamp, 2**32), strict=True):
                ixml = field.sub(b"%d" % half, ixml)
    return ixml
