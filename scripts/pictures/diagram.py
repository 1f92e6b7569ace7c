"""The diagram of docs/how-it-works.md."""

from html import escape

from scripts.pictures.saving import FOLDER

THREAD, MEMORY, TABLES = "#dbeafe", "#fef3c7", "#dcfce7"

BOXES = [  # left, top, width, height, colour, title, lines
    (20, 20, 200, 56, THREAD, "1  Links", ["a thread for each server"]),
    (270, 20, 170, 56, MEMORY, "Queue", ["of decoded records"]),
    (40, 140, 210, 96, MEMORY, "Buffers, with the screen",
     ["10 minutes at full rate", "3 hours at 10 Hz", "spool file, after an outage"]),
    (300, 140, 230, 116, THREAD, "3  Stages",
     ["distant earthquakes", "triggers, picks, locations", "slow onsets and repeats", "amplitudes, tremor, eruptions"]),
    (610, 140, 190, 76, THREAD, "4  Measuring", ["spectra, magnitudes,", "classes"]),
    (610, 246, 190, 76, THREAD, "5  Writer", ["families, swarms,", "attenuation monitor"]),
    (20, 430, 165, 76, TABLES, "Samples", ["waveforms, amplitudes,", "continuous"]),
    (197, 430, 145, 76, TABLES, "Results", ["detections, events,", "measurements"]),
    (354, 430, 150, 76, TABLES, "Memory", ["families, state,", "attenuation_state"]),
    (516, 430, 140, 76, TABLES, "Analyses", ["calibrations,", "ruptures"]),
    (668, 430, 152, 76, TABLES, "Outbox", ["alerts, notices,", "deliveries"]),
    (20, 560, 250, 56, THREAD, "6  Web thread", ["pages, JSON, FDSN, metrics"]),
    (330, 560, 270, 56, THREAD, "6  Background processes", ["calibration, rupture analyses"]),
    (630, 560, 190, 56, THREAD, "6  Delivery", ["a thread for each receiver"]),
]  # fmt: skip
FRAMES = [
    (20, 106, 530, 170, "2  The processing loop"),
    (590, 106, 230, 236, "The worker thread"),
    (10, 402, 820, 116, "SQLite tables"),
]
ARROWS = [
    "M220 48H268",
    "M355 76V92H225V138",
    "M250 188H298",
    "M530 178H608",
    "M705 216V244",
    "M705 322V400",
    "M145 518V558",
    "M440 518V558",
    "M570 560V508",
    "M744 506V558",
]
LABELS = [(570, 170, "tasks"), (600, 378, "in order, one transaction each")]


def text(x: float, y: float, words: str, style: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:g}" y="{y:g}" {style}>{escape(words)}</text>'


def rectangle(left: float, top: float, width: float, height: float, fill: str, style: str = "") -> str:
    return (
        f'<rect x="{left}" y="{top}" width="{width}" height="{height}" rx="6" fill="{fill}" stroke="#64748b" {style}/>'
    )


def data_flow() -> None:
    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 840 636" font-family="sans-serif" font-size="12">',
        '<marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto">',
        '<path d="M0 0L8 4L0 8z"/></marker><rect width="840" height="636" fill="white"/>',
    ]
    for left, top, width, height, title in FRAMES:
        parts.append(rectangle(left, top, width, height, "none", 'stroke-dasharray="5 4"'))
        parts.append(text(left + 12, top + 19, title, 'font-weight="bold" font-size="13"'))
    for left, top, width, height, fill, title, lines in BOXES:
        parts.append(rectangle(left, top, width, height, fill))
        parts.append(text(left + width / 2, top + 22, title, 'text-anchor="middle" font-weight="bold" font-size="13"'))
        parts += [text(left + width / 2, top + 42 + 20 * row, line) for row, line in enumerate(lines)]
    parts += [
        f'<path d="{way}" fill="none" stroke="black" stroke-width="1.5" marker-end="url(#tip)"/>' for way in ARROWS
    ]
    parts += [text(*label) for label in LABELS]
    for row, (fill, name) in enumerate([(THREAD, "work"), (MEMORY, "waiting data"), (TABLES, "stored data")]):
        parts += [rectangle(700, 20 + 22 * row, 16, 16, fill), text(724, 33 + 22 * row, name, "")]
    (FOLDER / "data-flow.svg").write_text("\n".join([*parts, "</svg>\n"]))
