"""Labels of times: which style they settle on, and when they leave it open."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ffasm_core.dates.labels import AmbiguousDate, describe_time, read_times
from ffasm_core.io.stems import split_labels

YEAR = pd.date_range("2023-01-01", "2023-12-31")
MONTHS = pd.period_range("2019-03", "2022-08", freq="M")
IN_YEARS = MONTHS.year + (MONTHS.month - 1) / 12


@pytest.mark.parametrize("form", ["%b%d", "%d-%b", "%B %d", "%m-%d", "%d/%m", "%m月%d日"])
@pytest.mark.parametrize("days", [YEAR, YEAR[::7], YEAR[:31], YEAR[90:200]], ids=len)
def test_days_without_a_year(form, days):
    times = read_times([day.strftime(form) for day in days])
    assert_allclose(times.values, days.day_of_year)


@pytest.mark.parametrize("form", ["%b%y", "%b-%y", "%Y.%m", "%Y_%m", "X%Y.%m"])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_months_in_any_order(form, is_sorted):
    labels = np.array(MONTHS.strftime(form))
    order = np.argsort(labels) if is_sorted else np.arange(len(labels))
    assert_allclose(read_times(labels[order]).values, IN_YEARS[order], rtol=1e-12)


@pytest.mark.parametrize(
    ("labels", "times", "style"),
    [
        ("2021.09|2021.1|2021.11", [2021 + m / 12 for m in (8, 9, 10)], "year.month"),
        ("2021.1|2021.10|2021.11", [2021 + m / 12 for m in (0, 9, 10)], "year.month"),
        ("2021|2021.1|2021.2", [2021, 2021.1, 2021.2], "number"),
        ("2020.5|2021.5", [2020.5, 2021.5], "number"),
        ("1999-2001|2000-2002|2005", [2000, 2001, 2005], "number"),
        ("2010/11|2011/12|2012/13", [2010, 2011, 2012], "number"),
        ("2011/11|2011/12", [2011 + 10 / 12, 2011 + 11 / 12], "month-year"),
        ("2020-S1|2020-S2", [2020, 2020.5], "month-year"),
        ("feb28|feb29|mar01", [59, 59.5, 60], "month-day"),
        ("Jan|February|Sept", [1, 2, 9], "month"),
        ("00:00|21:39|47:59:30", [0, 21.65, 47 + 59.5 / 60], "hours"),
        ("'0:00.000'|'1:30.000'", [0, 0.025], "hours"),
        ("12:30 AM|1:00 pm", [0.5, 13], "hours"),
        ("0 days 06:00:00|1 day, 2:00:00|-1 days +23:00:00", [6, 26, -1], "hours"),
        ("0|30 min|1h30m|PT2H", [0, 30, 90, 120], "minutes"),
        ("day 3|week 2", [3, 14], "days"),
        ("week 2|week 12", [2, 12], "number"),
        ("3 months|1 year", [3, 12], "months"),
    ],
)
def test_styles(labels, times, style):
    found = read_times(labels.split("|"))
    assert_allclose(found.values, times, rtol=1e-12)
    assert found.style == style


@pytest.mark.parametrize(
    "labels", ["2020.1|2020.2|2020.3|2020.4|2021.1", "01/02|01/03|02/04", "mar07|jan05|feb09"]
)
def test_each_answer_to_a_question_gives_what_it_says(labels):
    labels = labels.split("|")
    with pytest.raises(AmbiguousDate) as raised:
        read_times(labels)
    question = raised.value
    assert len(set(question.meanings.values())) > 1
    for choice, meaning in question.meanings.items():
        keyword = "date_order" if question.option == "date_order" else "style"
        times = read_times(labels, **{keyword: choice})
        assert describe_time(times.values[question.position], times.style) == meaning


@pytest.mark.parametrize(
    ("labels", "parts"),
    [
        ("id|co2|pm2.5_2011|pm2.5_2012", "pm2.5 2011|pm2.5 2012"),
        ("2011_wool|2012_wool", "wool 2011|wool 2012"),
        ("x1.1|x1.2|x2.1|x2.2", "x1 1|x1 2|x2 1|x2 2"),
        ("abs850|abs850.5|abs851", "abs 850|abs 850.5|abs 851"),
        ("x1|x2|y1|y2", "x 1|x 2|y 1|y 2"),
        ("bmi_wave1|bmi_wave2", "bmi 1|bmi 2"),
        ("w1_q1|w1_q2|w2_q1|w2_q2", "q1 1|q2 1|q1 2|q2 2"),
        ("hr_30min|hr_1h", "hr 30min|hr 1h"),
        ("inc98|inc99|inc00", "inc 1998|inc 1999|inc 2000"),
        ("t_jan|t_feb|rain_jan|rain_feb", "t jan|t feb|rain jan|rain feb"),
        ("pm10|pm25|bp1|bp2|bp3", "bp 1|bp 2|bp 3"),
        ("sales_2020Q4|sales_2021Q1", "sales 2020Q4|sales 2021Q1"),
        ("X1.31.20|X2.1.20", " 1/31/20| 2/1/20"),
        ("850nm|852nm", " 850nm| 852nm"),
        ("age|height|co2", ""),
    ],
)
def test_stems(labels, parts):
    found = split_labels(dict(enumerate(labels.split("|"))))
    assert "|".join(f"{part.stem} {part.time}" for part in found.values()) == parts
