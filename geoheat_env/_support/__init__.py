"""What all the rest leans on: errors, files, the disk cache, settings, threads and memory.

Nothing here knows of heating.
"""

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
    archive_kind,
    atomic_path,
    check_format,
    check_version,
    file_name,
    format_header,
    read_archive,
    read_bytes,
    read_json,
    read_toml,
    readable,
    refusing_damage,
    write_archive,
    write_csv,
    write_text,
)
from geoheat_env._support.inputs import (
    blocks_of,
    check_growth,
    check_limit,
    naming,
    open_input,
    read_member,
)
from geoheat_env._support.resources import (
    Progress,
    Track,
    available_bytes,
    check_memory,
    single_threaded_blas,
    untracked,
)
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
from geoheat_env._support.targets import check_writable
from geoheat_env._support.threads import in_parallel, thread_count
