"""What a file may hold, so that a damaged one cannot take all the memory, or go on for ever.

docs/your-data.md states each of these. A refusal says what to do if the file is sound.
"""

# An archive, with all the archives in it, unpacks to this much, and this many times its own size.
FREE_UNPACKED_BYTES = 8_000_000
MAX_UNPACKING_RATIO = 250
MAX_ZIP_MEMBERS = 100_000
MAX_ZIP_DEPTH = 3

MAX_LINE_CHARACTERS = 16_000_000  # also of a quoted cell, and of an XML tag or text
MAX_COLUMNS = 2000
MAX_VALUE_CHARACTERS = 100  # a longer cell is no number and no time
MAX_DOCUMENT_BYTES = 500_000_000  # JSON or GTFS-Realtime, which is read whole
MAX_XML_DEPTH = 100

# The memory that a workbook is read in: this much, and this many times its unpacked size.
FREE_WORKBOOK_BYTES = 250_000_000
MAX_WORKBOOK_RATIO = 50

MAX_RULE_CHARACTERS = 1024  # of a tag's value. OpenStreetMap allows 255.
MAX_WAY_NODES = 100_000  # OpenStreetMap allows 2,000
MAX_SEGMENTS_AT_NODE = 1000

MAX_MODEL_BYTES = 4 * 2**30  # unpacked
MAX_DOWNLOAD_BYTES = 200_000_000
MAX_DOWNLOAD_S = 600
