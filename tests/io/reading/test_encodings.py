"""Text in any encoding is read right, or the error names the encoding that reads it."""

import io

import pytest

import uqty as uq


def labelled(word, encoding):
    return io.BytesIO(f"name,m [g]\n{word},8.9\nFe,7.9\n".encode(encoding))


FOREIGN = {
    "gbk": "测试 铁 温度 样品A ℃ μm 电压",
    "cp932": "温度 テスト 試料1 あ Ω 時間 ｻﾝﾌﾟﾙ 水",
    "cp949": "온도 시료1 시간 물",
    "big5": "溫度 測試 樣品A 時間 電壓",
    "euc_jp": "温度 テスト",
    "cp1251": "длина м кг Ом мВ Проба1 с",
    "cp1253": "μήκος λ",
    "cp1250": "Łódź",
}
WESTERN = (
    "µm|°C|a±b|é|Größe|Maß|Länge|Température|à|été|m²|µg/m³|kg·m²|Å|5µ Å²|Ø|pressão|medição|año|nº|"
    "“a”|„Öl“|«\xa0été\xa0»|l’été|a – b|±µV|µ°|ÉTÉ|GRÖßE|lämpötila|määrä|Æble|¿qué?|x†|‰|a × b|"
    "créée|Þór|ø|¼|d’à|µW·cm¯²|Fließgrenze|süß|ÿa|niño|§ 3|a\xa0à\xa0b"
)


@pytest.mark.parametrize(
    ("encoding", "word"), [(e, word) for e, words in FOREIGN.items() for word in words.split()]
)
def test_another_code_page_is_asked_for(encoding, word):
    with pytest.raises(ValueError, match=f"line 2.*encoding=\"{encoding}\" for '{word}'"):
        uq.read_table(labelled(word, encoding))
    assert list(uq.read_table(labelled(word, encoding), encoding=encoding)["name"]) == [word, "Fe"]


@pytest.mark.parametrize("word", WESTERN.split("|"))
def test_western_text_needs_no_option(word):
    assert uq.read_table(labelled(word, "cp1252"))["name"][0] == word


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "iso2022_jp"])
@pytest.mark.parametrize("word", ["温度", "длина"])
def test_encodings_that_show_without_a_mark(encoding, word):
    assert uq.read_table(labelled(word, encoding))["name"][0] == word


@pytest.mark.parametrize("encoding", [None, "cp1252"])
@pytest.mark.parametrize("count", [1, 4, 13, 14, 15, 500])
def test_padding_with_nul(encoding, count):
    text = "Device: X1~\r\nWave~;Signal\r\n[nm];[counts]\r\n400.0;12.5\r\n401.0;13.5\r\n~"
    content = text.replace("~", "\0" * count).encode()
    table = uq.read_table(io.BytesIO(content), encoding=encoding)
    assert (list(table["Wave"]), list(table["Signal"])) == ([400, 401], [12.5, 13.5])


def test_nul_in_place_of_lost_data_is_refused():
    with pytest.raises(ValueError, match=r"line 3.*NUL"):
        uq.read_table(io.BytesIO(b"t,x\n1,2.5\n2,\0\0\0\0\0\0\0\0.5\n4,2.5\n"))
