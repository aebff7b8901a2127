"""The report in headless Chromium, opened from a local file."""

import shutil

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from mist.plots.page.writing import write_report
from tests.plots.made_up import contents_of

NAMES = ("<script>", '</script><img src=x onerror="console.error(1)">', "{{ 7 * 7 }} & <!--")
OFF_THE_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def contents():
    return contents_of(NAMES, range(2001, 2007))


@pytest.fixture(scope="module")
def opened(contents, tmp_path_factory):
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("There is no chromium on PATH.")
    playwright = pytest.importorskip("playwright.sync_api")
    address = write_report(contents, tmp_path_factory.mktemp("page") / "report.html").as_uri()
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=OFF_THE_NETWORK)
        page, faults = browser.new_page(offline=True), []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        yield page, faults
        browser.close()


@pytest.fixture
def page(opened):
    """The page, which must log nothing and fetch nothing, whatever a test does."""
    page, faults = opened
    yield page
    assert faults == []


def show(page, species, year, layer="Density"):
    page.select_option("#map-species", index=species)
    page.select_option("#map-layer", label=layer)
    page.fill("#map-year", str(year))


def test_the_slider_changes_the_map(page):
    show(page, 0, 2003)
    before = page.locator("#map").screenshot()
    page.press("#map-year", "ArrowRight")
    assert page.inner_text("#map-title") == "<script>, 2004"
    assert page.locator("#map").screenshot() != before


@pytest.mark.parametrize(
    ("species", "year", "layer", "variable", "colours"),
    [(2, 2001, "Density", "log_density", "viridis"), (1, 2005, "Standard error", "log_density_se", "cividis")],
)
def test_the_colours_are_those_of_the_species_and_year(page, contents, species, year, layer, variable, colours):
    show(page, species, year, layer)
    own = contents.findings.density[variable].sel(species=NAMES[species])
    expected = colormaps[colours](((own.sel(year=year) - own.min()) / (own.max() - own.min())).to_numpy())[:, :3]
    fills = page.eval_on_selector_all("#map-regions path", "paths => paths.map(path => path.getAttribute('fill'))")
    np.testing.assert_allclose([to_rgb(fill) for fill in fills], expected, atol=0.015)


def test_north_is_up_and_a_place_tells_its_density(page, contents):
    show(page, 1, 2004)
    centres = page.eval_on_selector_all(
        "#map-regions path", "paths => paths.map(p => p.getBBox()).map(b => [b.x + b.width / 2, b.y + b.height / 2])"
    )
    east, north = (np.corrcoef(np.array(centres)[:, axis], contents.mesh.knots[:, axis])[0, 1] for axis in (0, 1))
    assert east > 0.99 and north < -0.99
    told = [text.split()[0].replace(",", "") for text in page.locator("#map-regions title").all_text_contents()]
    expected = contents.findings.density["density"].sel(species=NAMES[1], year=2004)
    np.testing.assert_allclose(np.array(told, dtype=float), expected, rtol=6e-3)


def test_the_legend_places_its_labels_on_the_scale(page, contents):
    show(page, 0, 2001)
    x = contents.findings.density["log_density"].sel(species=NAMES[0]).to_numpy()
    ticks = page.eval_on_selector_all("#map-ticks span", "all => all.map(t => [t.textContent, t.style.left])")
    assert len(ticks) > 1
    for label, left in ticks:
        value = np.exp(x.min() + float(left.rstrip("%")) / 100 * np.ptp(x))
        assert float(label.replace(",", "")) == pytest.approx(value, rel=1e-3)


def test_a_year_without_samples_says_so(page):
    show(page, 0, 2002)
    assert "no samples" in page.inner_text("#map-title")


def test_names_stay_text(page):
    assert page.locator("#map-species option").all_text_contents() == list(NAMES)
    assert page.locator("#interactions h3").all_text_contents() == [f"Growth of {name}" for name in NAMES]
    for part in ("h1", "#data", "#checks", "#methods"):
        assert "<script>" in page.inner_text(part)
    assert page.locator("script").count() == 2
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == 8 and min(widths) > 500


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
