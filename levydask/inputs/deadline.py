"""When a run must stop."""

import datetime
import re

from levydask.errors import InputError

Deadline = str | datetime.datetime | datetime.timedelta

_DURATION = re.compile(r"(?:(\d+(?:\.\d+)?)h)?(?:(\d+(?:\.\d+)?)m(?:in)?)?(?:(\d+(?:\.\d+)?)s)?")
_CLOCK = re.compile(r"\d\d?:\d\d.*")


def stop_time(deadline: Deadline | None) -> float | None:
    """On the clock of `time.time`."""
    now = datetime.datetime.now(datetime.UTC)
    return None if deadline is None else now.timestamp() + seconds_until(deadline, now)


def seconds_until(deadline: Deadline, now: datetime.datetime) -> float:
    """A time of day is its next occurrence. Times without a zone are local."""
    if isinstance(deadline, str):
        deadline = _parsed(deadline.strip(), now)
    if isinstance(deadline, datetime.timedelta):
        return deadline.total_seconds()
    if not isinstance(deadline, datetime.datetime):
        raise InputError(f"deadline {deadline!r}: expected a datetime, a timedelta, or text such as '30s'")
    return deadline.timestamp() - now.timestamp()


def _parsed(text: str, now: datetime.datetime) -> datetime.datetime | datetime.timedelta:
    try:
        if text and (duration := _DURATION.fullmatch(text.lower().replace(" ", ""))):
            hours, minutes, seconds = (float(part or 0) for part in duration.groups())
            return datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
        if _CLOCK.fullmatch(text):
            clock = datetime.time.fromisoformat("0" * (text[1] == ":") + text)
            moment = datetime.datetime.combine(now.astimezone(clock.tzinfo).date(), clock)
            return moment + datetime.timedelta(days=moment.timestamp() <= now.timestamp())
        if ":" in text:
            return datetime.datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        pass
    raise InputError(
        f"deadline {text!r}: expected a time of day such as 06:30, a moment such as 2027-01-15T06:30+01:00, "
        "or a duration such as 90s, 45m or 2h30m"
    )
