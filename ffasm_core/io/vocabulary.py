"""What the labels of columns usually mean."""

import re

from ..curves.labels import name_key


def _in_each_domain(name: str) -> str:
    """CDISC's variables start with their domain: vital signs, laboratory, ECG and so on."""
    return "|".join(domain + name for domain in ("vs", "lb", "eg", "qs", "pc"))


# Usual labels for each role, the most telling first.
ROLES = {
    "subject": (
        "usubjid|subject|subject name|subject id|country name|country|entity|patient|patient id|"
        "participant|firm|company|station|city|province|state|statefips|geo|ref area|id|region|"
        "name|地区|省份|国家|country code|iso3|iso code|code"
    ),
    "covariate": (
        "covariate|indicator name|series name|indicator|series|variable|measure|feature|指标|"
        f"indicator code|series code|paramcd|{_in_each_domain('testcd')}"
    ),
    "time": (
        "time|date|time period|period|timestamp|datetime|date time|时间|日期|t|time code|"
        f"ady|{_in_each_domain('dy')}"
    ),
    "value": f"value|obs value|values|val|数值|aval|{_in_each_domain('stresn')}",
    "year": "year|yr|年份|年",
    "quarter": "quarter|qtr|季度",
    "month": "month|月份|月",
    "day": "day|day endofmonth|day endofweek|day of month|日",
    "week": "week",
    "y": "y|response|outcome|target",
}
# These may as well head a series, so they count only if the cells agree and no usual label does.
PLACES = ("area", "location", "reference area", "geo labels", "geo codes", "cou")
PARAMETERS = ("parameter", "analyte", "signal")
SERIES_WORDS = ("item", "element", "test", "lab", "metric", "sensor", "channel", "measurement")
_TIME_UNIT = (
    r"(ms|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|weeks?|hh mm( ss)?|nm|cm 1)"
)
OTHER_TIMES = re.compile(
    r"((elapsed|ref|study) (time|date|day)|elapsed|duration|visit|wave|wavelength|wavenumber|time)"
    rf"( (in )?{_TIME_UNIT})?|doy|day of year|(second|minute|hour|day|week|month|year)s?"
    r"|date time gmt.*|a?visit ?(n|no|num|number)"
)
# The labels of the parts of a time. The short ones count only beside the others.
PART_LABELS = {
    "year": (*ROLES["year"].split("|"), "yyyy", "yy"),
    "quarter": tuple(ROLES["quarter"].split("|")),
    "month": (*ROLES["month"].split("|"), "mm", "mo", "mon"),
    "week": ("week", "weekofyear", "week of year", "epiweek", "mmwr week"),
    "day": (*ROLES["day"].split("|"), "dd", "dy"),
    "day_of_year": ("doy", "day of year", "dayofyear", "yday"),
    "hour": ("hour", "hh", "hr", "hour of day"),
    "minute": ("minute", "mm", "mn"),
    "second": ("second", "ss"),
}
CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d)?( ?[ap]m)?")
WELL = re.compile(r"[A-P](0?[1-9]|1\d|2[0-4])")  # Of a microplate.
MULTIPLIERS = ("unit mult", "unit multiplier", "powercode code", "scalar id")

_ID = re.compile(r"(.* )?(id|code|fips|iso\d?)( .*)?|.+ (no|nr|key)|(record|case|subj\w*)id|seqn")
_REMARK = re.compile(
    r"(.* )?(flags?|(foot)?notes?|comments?|remarks?)( codes?| description)?"
    r"|(obs|observation|conf|confidentiality) status.*|last update|dataflow|structure( id| name)?"
    r"|action|unit mult|decimals"
)
_MEASUREMENT = re.compile(r"units?( .*)?|freq|frequency|domain( code)?")
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|%|°\w?|\S{1,6}/\S{1,6}|deg ?[cfkt]?|[mck]?[mgsvw]|[hk]?pa|h|hr|min|ppm|ts|rn"
    r"|avg|max|smp|tot|std|mean|sum|units?"
)
_TOTAL = re.compile(r"(?i)(grand |sub-? ?)?totals?:?|sum|合计|总计")


def label_key(label: str) -> str:
    """Punctuation does not count in a label: "Country_Name" is "country name"."""
    return re.sub(r"[\W_]+", " ", name_key(label)).strip()


def is_id_label(label: str) -> bool:
    """As "patient_id", "RecordID", "run no" and "Area Code (M49)" are."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    return _ID.fullmatch(label_key(words)) is not None


def is_row_number_label(label: str) -> bool:
    """As pandas and R head the row numbers that they write."""
    return name_key(label) in ("", "unnamed: 0", "rownames")


def is_remark_label(label: str) -> bool:
    """Whether the column remarks on the values, as "OBS_FLAG" and "Note" do."""
    return _REMARK.fullmatch(label_key(label)) is not None


def is_measurement_label(label: str) -> bool:
    """Whether the column says how the values were measured, as "Unit" and "freq" do."""
    return _MEASUREMENT.fullmatch(label_key(label)) is not None


def is_unit(text: str) -> bool:
    """As the cells are that a logger puts below the names: "degC", "W/m2", "Avg"."""
    return _UNIT.fullmatch(text) is not None


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(text) is not None
