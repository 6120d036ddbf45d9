"""The viewer alone, on a folder of products."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from starlette.applications import Starlette

from radard.model import SettingsError
from radard.settings.loading import load, validate
from radard.web.product_archive import ProductArchive
from radard.web.server import serving
from radard.web.viewer import viewer_routes


@contextmanager
def showing(folder: Path, settings_file: Path | None, listen: str | None) -> Iterator[str]:
    """Serve for the length of the block, and yield the address. Nothing is written, and the state is not locked."""
    config, products = load(settings_file), folder.resolve()
    http = config.http if listen is None else validate({"http": {"listen": listen}}, folder, "--listen").http
    if http.address is None:
        raise SettingsError("there is no address to listen on; give one such as --listen 127.0.0.1:9464")
    if next(ProductArchive(products).slots(), None) is None:
        raise SettingsError(f"{folder} holds no published slot; give the folder that `radard process -o` wrote")
    state = products / "state" if (products / "state").is_dir() else config.state.directory
    with serving(Starlette(routes=viewer_routes(config.in_folders(products, state), is_live=False)), http.address):
        yield f"http://{http.listen}/"
