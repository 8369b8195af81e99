"""Korean and Chinese code pages, which use the same bytes."""

import pytest

from wearmap._tables.encodings import decode


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            (text, "cp949")
            for text in ("볕겋붇 룡막", "서울초등학교", "12가3456,강남", "시간,위도,경도")
        ),
        *((text, "gbk") for text in ("川A12345", "成都", "车牌号,日期", "锦江 公馆", "北京大学")),
    ],
)
def test_a_few_words_show_their_code_page(text, encoding):
    row = f"name,kind\n{text},school\n"
    assert decode("t", row.encode(encoding)) == row
