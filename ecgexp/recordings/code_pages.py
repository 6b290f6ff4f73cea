"""How the words that decide a lead, a rate or a unit come out when their code page is not known.

Text that is not Unicode is read as Windows-1252, so `мкВ` arrives as `ìêÂ`.
"""

import re

_WORDS = {
    "cp1250": "čas idő",
    "cp1251": "экг екг электрокардио время \u0441 сек мс мкс нс мВ мкВ Гц герц дискретиз фильтр единиц",
    "cp1253": "ηκγ χρόνο μV μs",
    "cp850": "µV µs échantillon fréq dérivation derivación derivação",
    "cp932": "心電 時間 時刻 秒 ヘルツ サンプリング フィルタ 単位 μV μs",
    "cp949": "심전도 시간 헤르츠 μV μs",
    "cp950": "心電 時間 秒 毫秒 毫伏 微伏 赫 赫茲 μV μs",
    "gb18030": "心电 心電 时间 秒 毫秒 毫伏 微伏 赫 赫兹 采样 滤波 单位 μV μs",
    "utf-8": "µV µs μV μs",  # One damaged byte is enough for a file not to pass for UTF-8.
}
_SPELLINGS = {
    spelling.encode(code_page).decode("cp1252", "replace"): spelling
    for code_page, words in _WORDS.items()
    for word in words.split()
    for spelling in ((word,) if word[0] in "µμ" else (word, word.lower(), word.title(), word.upper()))
    if spelling.encode(code_page, "ignore").decode(code_page) == spelling
}
# One or two letters count only as a word of their own: `ñ` is Spanish more often than it is seconds.
_GARBLED = re.compile(
    "|".join(
        re.escape(word) if len(word) > 2 else rf"(?<![^\W\d_]){re.escape(word)}(?![^\W\d_])"
        for word in sorted(_SPELLINGS, key=len, reverse=True)
    )
)


def respelled(text: str) -> str:
    """Return the text with those words as they were written."""
    return text if text.isascii() else _GARBLED.sub(lambda word: _SPELLINGS[word[0]], text)
