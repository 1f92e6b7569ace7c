"""Draw the manual's pictures into docs/pictures. They need TSTAR_FIELD_DATA, and the pages also need Chromium."""

import argparse
import logging

from scripts.pictures import commands, diagram, methods, pages

PICTURES = {
    draw.__name__: draw
    for draw in (
        *(diagram.data_flow, pages.tutorial, pages.front_page),
        *(methods.screening, methods.classes, methods.measurement, methods.distant, methods.tremor, methods.monitor),
        *(commands.surface_waves, commands.body_waves, commands.campi_flegrei),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(PICTURES)}; all by default")
    names = parser.parse_args().names
    if unknown := set(names) - PICTURES.keys():
        parser.error(f"no such picture: {', '.join(sorted(unknown))}")
    logging.disable(logging.WARNING)
    for name in names or PICTURES:
        PICTURES[name]()
