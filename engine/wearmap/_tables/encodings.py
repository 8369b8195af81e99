"""Text in whatever encoding it was saved in."""

import codecs
import re
from collections.abc import Iterable, Iterator

from wearmap._base.errors import WearmapError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "gb18030", "cp1251", "cp1250", "cp1253", "cp932", "cp949", "big5")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*")
#: Letters of headings, number plates and the names of places.
_USUAL_KOREAN = (
    "가간강거경계고공과관광교구국군기길나남너노누다대더도동두등라량러로루류리마머명모무문미바배"
    "버번병보복부북분사산상서성소속수시신아안양어역오요용우울운원위유의이인일자장저전정제조종"
    "주중지집차천청초치택트평포하학한허호화"
)
_USUAL_CHINESE = (
    "安巴百班办保北本编标别滨博部仓测茶长场车城成程出川春村达大单当道德地第点店定东都度段队儿二"
    "方房分丰风福府附港高工公古关馆光广贵桂轨国海汉杭号合和河黑横红后湖沪花华环黄会货机迹吉级冀"
    "计记济纪家间建江交角街金津锦晋京经精井景九局具军卡开康科客口快兰类里理立利连联辆辽林刘龙楼"
    "鲁路录陆马门蒙米民闽明名南内年宁牛农牌平期七起汽前桥青轻琼区泉群人仁日荣"
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_AS_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show one by their mark or their zeros."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > max(min(len(start), 2000) // 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def guess_encoding(content: bytes) -> str:
    """The likeliest encoding of text that is not UTF-16 or UTF-32."""
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(content)))[:2000]
    sample = b" ".join(words)
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(as_utf8))
    if 2 * strays <= sum(not letter.isascii() for letter in as_utf8):
        return "utf-8"
    # A table has too few words for statistics, so the two commonest cases go by their bytes.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    high = b"".join(runs)
    leads = high[::2]
    # Common Chinese and Korean letters are two bytes from A1 up; Hangul's first bytes end at C8.
    paired = all(len(run) % 2 == 0 for run in runs) and min(high) >= 0xA1
    if paired and sum(lead <= 0xD7 for lead in leads) >= 0.8 * len(leads):
        return "cp949" if max(leads) <= 0xC8 and _is_korean(content, high) else "gb18030"
    if len(high) <= 1.3 * len(runs):  # Accented Latin letters come singly, among plain ones.
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=0.5).best()
    return best.encoding if best else "cp1252"


def _is_korean(content: bytes, pairs: bytes) -> bool:
    """Weigh letters that are both Hangul in one code page and Chinese in the other.

    Half of the Chinese letters are not of that kind, so each one speaks a little for Korean. A
    usual letter speaks more for its language, and so do the spaces that Korean has between words.
    """
    letters = {pairs[k : k + 2] for k in range(0, len(pairs), 2) if pairs[k] >= 0xB0}
    korean = sum(letter.decode("cp949", "replace") in _USUAL_KOREAN for letter in letters)
    chinese = sum(letter.decode("gb18030", "replace") in _USUAL_CHINESE for letter in letters)
    spaced = re.search(rb"[\xa1-\xfe] [\xb0-\xc8]", content) is not None
    return len(letters) / 3 + korean + spaced - 2 * chinese > 2


class Decoder:
    """Turns a file's bytes into UTF-8. A code page is guessed when the first sign of one comes."""

    def __init__(self, name: str, start: bytes, encoding: str | None = None) -> None:
        self._name = name
        self.wide = wide_encoding(start)
        if encoding and codecs.lookup(encoding).name.startswith(("utf-16", "utf-32")):
            encoding = None
        self.encoding = "utf-8" if start.startswith(codecs.BOM_UTF8) else self.wide or encoding
        self.guessed = False

    def ascii_compatible(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """The blocks in a form in which line ends can be found: UTF-16 and UTF-32 as UTF-8."""
        if not self.wide:
            return iter(blocks)
        decoder = codecs.getincrementaldecoder(self.wide)("replace")
        return (decoder.decode(block).encode("utf-8") for block in blocks)

    def to_utf8(self, lines: bytes) -> bytes:
        """Recode whole lines that came through `ascii_compatible`."""
        if lines.isascii():
            return lines
        if not self.wide and self.encoding in (None, "utf-8"):
            try:
                lines.decode("utf-8")
            except UnicodeDecodeError as error:
                if self.encoding is None:
                    start = lines.rfind(b"\n", 0, max(0, error.start - 10_000)) + 1
                    self.encoding = guess_encoding(lines[start : error.start + 200_000])
                    self.guessed = self.encoding != "utf-8"
            else:
                return lines.replace(codecs.BOM_UTF8, b"")
        if self.wide:
            return lines.replace(codecs.BOM_UTF8, b"")
        try:
            # Stray bytes become letters, not one replacement mark, so that IDs stay distinct.
            text = lines.decode(self.encoding or "utf-8", "surrogateescape")
        except UnicodeDecodeError as error:
            cause = f"is not {self.encoding} text"
            raise WearmapError(self._name, cause, "Save it as UTF-8.") from error
        text = _STRAY_BYTE.sub(lambda stray: _AS_WESTERN[ord(stray[0])], text)
        return text.replace("\ufeff", "").encode("utf-8")


def decode(name: str, content: bytes) -> str:
    """The text of a small file."""
    decoder = Decoder(name, content)
    return decoder.to_utf8(b"".join(decoder.ascii_compatible([content]))).decode("utf-8")
