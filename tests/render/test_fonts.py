import importlib.resources
import random
import shutil
import subprocess

import pytest
from PIL import Image, ImageDraw, features
from structlog.testing import capture_logs

from radard.render import fonts


def drawn(text):
    picture = Image.new("L", (300, 40))
    fonts.draw_text(ImageDraw.Draw(picture), (2, 20), text, 255, 16)
    return picture.tobytes()


@pytest.fixture(autouse=True)
def _nothing_remembered():
    for cached in (fonts._runs, fonts._font_file, fonts._warn_of_spelling):
        cached.cache_clear()
    yield
    fonts._runs.cache_clear()
    fonts._font_file.cache_clear()


@pytest.mark.parametrize(
    ("text", "spelt"), [("とうきょう 2", "toukiyou 2"), ("서울 · Sud", "SeoUl · Sud"), ("חיפה", "hyfh")]
)
def test_without_a_font_a_name_is_spelt_in_latin_letters_with_one_warning(monkeypatch, text, spelt):
    monkeypatch.setenv("PATH", "")
    with capture_logs() as lines:
        assert drawn(text) == drawn(spelt)
        fonts.text_length(text, 30)
    assert [line["event"] for line in lines] == ["a name is drawn in Latin letters"]


def test_a_font_that_is_offered_but_lacks_the_letters_is_not_used(monkeypatch):
    latin = importlib.resources.files("font_source_sans_pro") / "files/SourceSansPro-Black.ttf"
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: subprocess.CompletedProcess([], 0, f"0 {latin}"))
    assert drawn("서울") == drawn("SeoUl")


@pytest.mark.parametrize("text", ["Łódź Tromsø Đà Nẵng", "Αθήνα", "Київ"])
def test_latin_greek_and_cyrillic_need_no_other_font(text):
    assert [run for run, _ in fonts._runs(text, 16, False)] == [text]


def test_rare_and_loose_accents_and_control_characters_are_no_boxes():
    assert drawn("Ḩalwa\u0304n\0\ud800\n1") == drawn("Halwān 1")


@pytest.mark.skipif(not (shutil.which("fc-list") and features.check("raqm")), reason="needs fontconfig and FriBiDi")
def test_a_font_of_the_system_draws_hebrew_words_together_with_their_number():
    if not subprocess.run(["fc-list", ":charset=5d0 32"], capture_output=True).stdout:
        pytest.skip("no font has Hebrew")
    runs = fonts._runs("תל אביב 2 · north", 16, False)
    assert "תל" in "".join(run for run, _ in runs)
    assert drawn("תל אביב 2") != drawn("tl 'vyv 2")
    assert runs[-1][0] == " · north"


def test_every_letter_that_is_drawn_is_in_its_font(monkeypatch):
    monkeypatch.setenv("PATH", "")
    dice = random.Random(1)
    for _ in range(100):
        text = "".join(chr(dice.randrange(dice.choice([0x80, 0x3000, 0x20000]))) for _ in range(6))
        assert all(fonts._has(font, letter) for run, font in fonts._runs(text, 16, False) for letter in run)
