"""Tell a forecast from a forecast's error, which is known only afterwards, by a column's name."""

import re
import unicodedata

_ERROR = re.compile(
    r"error|erreur|fehler|abweich|(?<!standard )(?<!std )deviat|desvi|discrepan|scostament|afwijk|avvik|afvig"
    r"|virhe|poikkeama|odchyl|sapma|ошибк|отклонен|похибк|[误誤偏]差|accura|surprise|differen"
    r"|(\b|prognose?)(fel|feil|fejl)\b|fout\b|\b(err|erro|miss|bias|diff|delta|ecart|scarto|b[lł]ad|chyba)\b"
    r"|\b(hata|hatas[iı]|mae|mape|rmse|mse)\b|\bresiduals?\b(?! ?(load|demand|last))(?<!^residual)"
)


def is_error(name: str) -> bool:
    """Whether a name says, in a market's language, that its column holds how far a forecast was off."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return bool(_ERROR.search(re.sub(r"[\W_]+", " ", bare)))


def is_forecast(name: str) -> bool:
    """Whether a covariate's name makes it known the day before."""
    return "forecast" in name.lower() and not is_error(name)
