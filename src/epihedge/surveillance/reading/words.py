"""What headers and labels mean, in the languages that case files usually come in."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"[^\W\d_]+|\d+|%")


def plain(text: str) -> str:
    """Return `text` in lower case and without accents."""
    # In an ASCII locale, an option's accents arrive as escaped bytes.
    with suppress(UnicodeError):
        text = text.encode(errors="surrogateescape").decode()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def folded(text: str) -> str:
    """Return a key under which "United_Kingdom" and "united kingdom" are the same."""
    return "".join(_WORD.findall(plain(text)))


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """Split a header such as "newCases_2020" into plain words."""
    return tuple(_WORD.findall(plain(_BOUNDARY.sub(" ", text[:200]))))


@dataclass(frozen=True)
class Meaning:
    """Words, separated by spaces, that mean the same. A star stands for any letters."""

    words: str

    def is_all_of(self, text: str) -> bool:
        return self._matches(folded(text))

    def is_in(self, text: str) -> bool:
        return any(self._matches(word) for word in words_of(text))

    def _matches(self, word: str) -> bool:
        return _pattern(self.words).fullmatch(word) is not None


@lru_cache
def _pattern(words: str) -> re.Pattern[str]:
    return re.compile("|".join(plain(words).replace("*", ".*").split()))


DATE = Meaning("date* *date *datum data fecha* dato dia day jour tag time* дата 日付 日期 날짜")
YEAR = Meaning("year *year yr *jahr annee an ano anno jaar ar rok год 年")
MONTH = Meaning("month monat mois mes mese maand месяц 月")
DAY = Meaning("day tag jour dia giorno dag день 日")
WEEK = Meaning("*week weeknum* wk *woche kw semaine semana settimana vecka uge uke неделя 週 周")
ISO_WEEK = Meaning("iso* *woche kw semaine settimana vecka uge uke")
MMWR_WEEK = Meaning("mmwr* cdc*")
START = Meaning("start* weekstart* begin* commenc* from debut inicio anfang *beginn")
WEEK_OF = Meaning("*weekof wkof wc wb semainedu semanade semanadel settimanadel wochevom wocheab")
END = Meaning("end ending ended weekend* to until fin ende")
INDEX = Meaning("t time step index row period days weeks daynumber")

CASES = Meaning(
    "case cases newcases confirm* positiv* infect* onset* inciden* *falle *faelle *fallzahl* fall "
    "*erkrank* *infektion* cas caso casos casi contagi* gevallen przypadk* случа* 確診* *确诊* "
    "*陽性* *확진*"
)
JUST_CASES = Meaning(
    "cases newcases dailycases casesperday casesperweek falle faelle casos casi cas"
)
OTHER_OUTCOME = Meaning(
    "*death* dead died deceas* fatal* tod* *verstorben* deces* decedut* muert* fallecid* obito* "
    "morti recover* genesen* guarit* gueri* recuperad* test tests tested tamponi hosp* icu "
    "admission* vaccin* doses"
)
NOT_A_COUNT = Meaning(
    "lat latitude long lon lng longitude pop popdata population einwohner* poblacion popolazione "
    "rate rates ratio percent* pct % per share inzidenz taux tasa"
)
CODE = Meaning("id *code cod codice codigo fips uid iso zip ags nuts geoid")
PLACE = Meaning(
    "*region* countr* state states provinc* county counties district* area* location* place city "
    "admin territor* jurisdiction* *land *kreis pays departement pais estado municip* comun* "
    "регион страна"
)
NATION = Meaning("countr* pays pais nation* страна")
LOCALITY = Meaning("county counties district* city admin *kreis municip* comun*")
GROUP = Meaning("age agegroup alter* edad sex sexe sexo gender geschlecht")
MEASURE = Meaning("indicator variable metric measure target statistic series source version unit")
REMARK = Meaning("note notes comment* remark* bemerk* kommentar*")
REPORTED = Meaning("reporting reported isreported observed")
ALL = Meaning(
    "total totals totale totaal grandtotal subtotal sum summe gesamt insgesamt all allages overall "
    "both ensemble todos национ* всего итого 合计 合計"
)

NEW = Meaning("new newcases daily weekly neu* nuov* nuev* nouveau* novo* nieuw* inciden* 新*")
CUMULATIVE = Meaning("cum cumul* cumcases kumul* acumul* accumul* 累*")
TOTAL = Meaning("total* tot gesamt* всего")
PREVALENCE = Meaning("active aktiv* activos attual* current* prevalen* bed beds occup* census")

MONTHS = (
    "january januar januari janvier enero gennaio janeiro janner января",
    "february februar februari fevrier febrero febbraio fevereiro февраля",
    "march marz maerz mrz mars marzo marco maart mrt marts марта",
    "april avril abril aprile апреля",
    "may mai mayo maggio maio mei maj мая",
    "june juni juin junio giugno junho июня",
    "july juli juillet julio luglio julho июля",
    "august aout agosto augustus augusti августа",
    "september septembre septiembre settembre setembro сентября",
    "october oktober octobre octubre ottobre outubro октября",
    "november novembre noviembre novembro ноября",
    "december dezember decembre diciembre dicembre dezembro декабря",
)
