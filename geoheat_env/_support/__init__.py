"""General tools for all other code: errors, files, the disk cache, settings, threads and memory.

Nothing here knows of heating.
"""

from geoheat_env._support.archives import archive_kind, read_archive, write_archive
from geoheat_env._support.cache import (
    cache_dir,
    cache_entries,
    cache_limit_bytes,
    cached,
    cached_array,
    cached_arrays,
    digest,
    prune,
)
from geoheat_env._support.code import code_digest, folder_digest, physics_digest
from geoheat_env._support.errors import (
    GeoHeatError,
    NewerFormatError,
    OtherScenarioError,
    require_extra,
    unknown,
    whole_number,
)
from geoheat_env._support.files import (
    PathLike,
    atomic_path,
    check_writable,
    file_name,
    read_bytes,
    read_json,
    read_toml,
    readable,
    write_csv,
    write_text,
)
from geoheat_env._support.formats import check_format, check_version, format_header, refusing_damage
from geoheat_env._support.inputs import (
    blocks_of,
    check_growth,
    check_limit,
    naming,
    open_input,
    read_member,
)
from geoheat_env._support.progress import Progress, Track, untracked
from geoheat_env._support.resources import available_bytes, check_memory, single_threaded_blas
from geoheat_env._support.settings import (
    LARGEST_NUMBER,
    Count,
    NonNegative,
    Number,
    Positive,
    Settings,
    merged,
    plain_number,
)
from geoheat_env._support.threads import in_parallel, thread_count
