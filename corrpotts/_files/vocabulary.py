"""The words that vendors and languages have for a column. No other module knows any."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


@lru_cache(maxsize=2**16)
def key(name: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name.casefold()))


def _keys(words: str) -> list[str]:
    return [key(word) for word in words.split()]


# Fields, the most wanted first.
ADJUSTED = _keys("""
    adj_close adjusted_close close_adj adjusted adj_price adjusted_price
    调整后收盘价 复权收盘价 調整後終値 수정종가
""")
CLOSE = _keys("""
    close close_last close_price closing_price px_last last price prc settle
    last_price dly_prc mth_prc prccd prccm clsprc
    收盘 收盘价 收盤 收盤價 終値 종가 Schluss Schlusskurs Clôture Dernier Cierre Último
    Fechamento Chiusura Slotkoers Slutkurs Zamknięcie Kapanış Закрытие Цена_закрытия Цена Kurs
""")
RETURNS = _keys("""
    return returns ret log_return dly_ret mth_ret total_return retx 收益率 Rendite Rendement
""")
PREFERRED = [*ADJUSTED, *CLOSE, "nav", *RETURNS, "value"]
COUNTS = _keys("""
    volume vol adj_volume px_volume open_int open_interest turnover trades shrout
    成交量 成交额 出来高 거래량 Volumen Umsatz Wolumen Hacim Объем
""")
OTHER_FIELDS = _keys("""
    open high low adj_open adj_high adj_low px_open px_high px_low vwap
    dividends stock_splits capital_gains bid ask change repaired
    开盘 最高 最低 开盘价 最高价 最低价 振幅 涨跌幅 涨跌额 换手率 開盤價 最高價 最低價
    始値 高値 安値 시가 고가 저가 Eröffnung Erster Hoch Tief Ouverture Plus_haut Plus_bas
    Apertura Abertura Máximo Mínimo Máxima Mínima Massimo Otwarcie Najwyższy Najniższy
    Открытие Максимум Минимум
""")

# What a long table calls the asset, the most readable first.
ASSET_COLUMNS = _keys("""
    ticker symbol tic asset permno stock isin ric code security instrument id series variable name
    ts_code stkcd 股票代码 证券代码 代码 銘柄コード コード 종목코드 WKN Тикер
    gvkey secid permid figi security_id asset_id stock_id cusip sedol
""")
PERMANENT = _keys("permno gvkey secid permid figi security_id asset_id stock_id")

# What a long table of answers or of readings calls its columns.
ITEMS = _keys("item item_id item_name question question_id variable measure gene feature Frage")
READINGS = _keys("value val reading state resp response answer score rating result Antwort Wert")
FLAGS = """
    off/on false/true no/yes n/y inactive/active closed/open stopped/running stop/run idle/busy
    disabled/enabled unoccupied/occupied vacant/occupied normal/alarm ok/fault absent/present
    low/high down/up dry/wet clear/detected unlocked/locked fail/pass
    aus/ein aus/an falsch/wahr nein/ja non/oui faux/vrai no/sí
"""
STATES = {word: str(k) for pair in FLAGS.split() for k, word in enumerate(pair.split("/"))}

DATES = _keys("""
    date dates datetime time timestamp datum fecha day month year period caldt yyyymm 日付 日期
    start_date end_date recorded_date
    datadate tradedate dly_cal_dt mth_cal_dt trddt 交易日期 时间 날짜 일자 Дата Tarih
""")
TIME_PARTS = {
    "year": _keys("year yr yyyy fyear Jahr année año ano anno 年 年份 Год"),
    "quarter": _keys("quarter qtr Quartal trimestre 季度"),
    "month": _keys("month mon mo mm mth period Monat mois mes mese 月 月份 Месяц"),
    "week": _keys("week wk Woche semaine semana"),
    "day_of_year": _keys("doy day_of_year yday"),
    "day": _keys("day dd dy Tag jour día giorno 日 День"),
    "hour": _keys("hour hr hh Stunde heure hora ora 时"),
    "minute": _keys("minute min 分"),
    "second": _keys("second sec 秒"),
}

ROW_COUNTERS = [
    "",
    *_keys("unnamed_0 index_level_0 null_dask_index level_0 index row obs observation no"),
]
LEFTOVER_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__|Unnamed: 0(\.\d+)*|level_0")
COUNTERS = _keys("frame sample scan tr trial tick time_point")  # if they count by one
# Whole names, and last words as in "Respondent ID" or subject_nr.
IDENTIFIERS = _keys("""
    id pid uid sid eid iid fid seqn nr lfdn serial respondent resp participant subject subj person
    patient record case casenum caseid respid respondentid responseid participantid subjectid subjid
    userid personid recordid sampleid geneid entrez entrezid entrezgene idno idnum rowid rownames
    Teilnehmer Proband 编号 序号
""")
IDENTIFIER_ENDINGS = _keys("id identifier nr")
NUMBERINGS = _keys("no num number code")  # after an identifier, as in "Case no."


class Family(NamedTuple):
    """Columns that describe a row. Length may be a measurement, but not beside a chromosome."""

    signs: list[str]  # show what kind of table it is, and never hold a series
    members: list[str]  # hold no series in such a table


FEATURES = Family(
    _keys("""
        chr chrom chromosome seqname seqnames strand gene genes gene_id gene_name gene_symbol
        transcript transcript_id target_id feature_id probe probe_id peak_id ensembl_id
        ensembl_gene_id snp rsid gene_length effective_length eff_length chrom_start chrom_end
    """),
    _keys("""
        start end stop length len width pos position bp tss gc gc_content tx_start tx_end
        start_position end_position transcript_length exon_length mapinfo
    """),
)
RESPONSES = Family(
    _keys("""
        response_id respondent_id collector_id start_date end_date recorded_date submit_date
        ip_address duration_in_seconds duration_seconds duration_sec duration_s interview_time
        time_taken start_time completion_time
    """),
    _keys("""
        duration progress finished status complete completed last_page seed time_sum elapsed
        location_latitude location_longitude recipient_last_name recipient_first_name
        recipient_email external_reference distribution_channel user_language q_recaptcha_score
    """),
)
