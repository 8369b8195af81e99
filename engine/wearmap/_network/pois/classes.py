"""Which of the four classes of Chen et al. (2025) a point of interest belongs to."""

import re
import unicodedata
from collections.abc import Callable

from wearmap._schema.vocabulary import POI_CLASSES


def _table(**words: str) -> dict[str, str]:
    return {word: poi_class for poi_class, text in words.items() for word in text.split()}


#: OpenStreetMap's values by key, the most telling key first. Any other `shop` is commercial.
OSM_VALUES = {
    "amenity": _table(
        healthcare="hospital clinic doctors dentist pharmacy nursing_home",
        education="school kindergarten college university childcare",
        commercial="restaurant cafe fast_food food_court bar pub bank marketplace cinema",
    ),
    "healthcare": _table(healthcare="hospital clinic centre doctor dentist pharmacy hospice"),
    "building": _table(
        residential="apartments residential house detached semidetached_house terrace dormitory"
    ),
    "landuse": _table(residential="residential"),
}
#: The same as osmnx takes it, where True stands for any value.
OSM_QUERY = {key: list(values) for key, values in OSM_VALUES.items()} | {"shop": True}

#: Words in the categories of POI tables.
_WORDS = {word: name for values in OSM_VALUES.values() for word, name in values.items()} | _table(
    residential="residence apartment housing home dwelling flat",
    healthcare="health medical nursinghome",
    education="educational preschool nursery academy campus",
    commercial="commerce retail shop shopping store mall market supermarket convenience bakery "
    "kiosk butcher clothes hairdresser business",
)
_WORDS |= {name: name for name in POI_CLASSES}
del _WORDS["centre"]  # It means healthcare only under that key, and not in "sports centre".
_NOT_WHAT_IT_SAYS = re.compile(r"\b(non|not|funeral)\b")
_COMPOUND = re.compile(r"(?i)(nursing)[\W_](home)")
#: Parts of the categories of Amap and Baidu, which are not set off by spaces.
_CHINESE = _table(
    healthcare="医疗 医院 诊所",
    education="学校 教育 幼儿园 小学 中学 大学 院校",
    residential="住宅区 小区 宿舍 居住",
    commercial="购物 商场 商业 超市 餐饮 美食 写字楼",
) | {"住宅": "residential"}


def class_of_tags(tag: Callable[[str], str | None]) -> str | None:
    """The class of an OSM object, given the function that looks up its tags."""
    for key, classes in OSM_VALUES.items():
        # A shop outranks the home that it is in, but not a pharmacy's amenity.
        if key == "building" and tag("shop") not in (None, "no", "vacant"):
            return "commercial"
        if (value := tag(key)) in classes:
            return classes[value]
    return None


def plain_category(category: str) -> str:
    """A category without case, outer spaces or full-width letters, for comparing."""
    return unicodedata.normalize("NFKC", category).strip().lower()


def class_of_category(category: str) -> str | None:
    """The class of a table's category, by its words."""
    text = plain_category(category)
    words = re.findall(r"[a-z]+", text)
    if _NOT_WHAT_IT_SAYS.search(" ".join(words)):
        return None
    # In English the last word says what a thing is: a "university hospital", a "medical school".
    for word in ("_".join(words), "".join(words), *reversed(words)):
        for singular in (word, word.removesuffix("s"), re.sub("ies$", "y", word)):
            if singular in _WORDS:
                return _WORDS[singular]
    return next((name for part, name in _CHINESE.items() if part in text), None)


def classes_in_name(name: str) -> set[str]:
    """The classes that the words of a file's name stand for, such as ``leeds_schools_2024``."""
    words = re.findall(r"[^\W\d_]+", _COMPOUND.sub(r"\1\2", name))
    return set(filter(None, map(class_of_category, words)))
