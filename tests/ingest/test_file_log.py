from pathlib import Path

from structlog.testing import capture_logs

from radard.ingest.file_log import RejectionLog, log_rejections


def rejections(site, count):
    return [(Path(f"{site}{n}"), site, f"it is dated 2030-01-01T00:{n:02}:00Z, in the future") for n in range(count)]


def warnings(logs):
    return [(line["file"], line.get("files")) for line in logs if line["log_level"] == "warning"]


def test_many_files_with_one_cause_get_one_line_and_a_count():
    with capture_logs() as logs:
        log_rejections([*rejections("west", 50), *rejections("east", 2), (Path("odd"), "west", "it is empty")])
    assert warnings(logs) == [("west0", 50), ("east0", None), ("east1", None), ("odd", None)]


def test_files_that_keep_coming_are_counted_soon_and_then_hourly():
    log = RejectionLog()
    with capture_logs() as logs:
        for minute, rejection in enumerate(rejections("west", 50)):
            log.log_counts(60 * minute)
            log.add(rejection, 60 * minute)
        log.log_counts(4000)
        log.log_counts(9000)
        log.add(rejections("west", 1)[0], 9000)
    assert [count for _, count in warnings(logs)] == [None, None, None, 1, 46, None]
