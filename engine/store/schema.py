"""The tables of the store. Times named `time` or `*_at` are wall-clock; all others are event time.

Large blobs lie in tables of their own, so that the rows which change stay small. A `sketch` is a path at about 1 Hz.

To add a table, or a column that has a default, just add it here: a store of an earlier format gets it empty. Anything
else needs an entry in `upgrade/migrations.py`.
"""

APPLICATION_ID = 0x53544348
FORMAT = 3
STATES = ("queued", "open", "used", "dropped", "rejected", "duplicate")
ALL_DAYS = ""
"""The `day` of the tallies that cover the store's whole life."""
NO_SEGMENT = 0
"""The `segment` of input that was rejected before it could be placed."""

SCHEMA = """
CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;  -- values are JSON
CREATE TABLE positions (name TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;  -- how far each source is read

-- Each distinct set of association and rectification settings, as JSON.
CREATE TABLE settings (id INTEGER PRIMARY KEY, json TEXT NOT NULL);

CREATE TABLE segments (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    direction INTEGER NOT NULL,
    paused INTEGER NOT NULL,
    settings INTEGER NOT NULL,        -- the present ones
    earlier INTEGER,                  -- those that the last `set` replaced
    x_min REAL, x_max REAL,
    newest REAL,                      -- how far its input has come, ignoring implausible timestamps
    ahead TEXT NOT NULL DEFAULT '[]', -- ends far beyond `newest` that too few others confirm
    worked_to REAL,                   -- the latest end of a fragment that it has prepared
    longest REAL NOT NULL DEFAULT 0,  -- the longest span of a fragment
    heard_at REAL NOT NULL DEFAULT 0  -- when it last had input
);

-- The timeline. A fragment gets the settings of its segment's last rule with since <= end <= through, start <= until.
CREATE TABLE rules (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    segment INTEGER NOT NULL,
    since REAL NOT NULL, until REAL NOT NULL, through REAL NOT NULL,
    settings INTEGER NOT NULL,
    rerun INTEGER
);
CREATE INDEX rules_by_segment ON rules (segment);

-- The operators' corrections, each an engine.protocol.corrections.Correction. They are input, and outlive pruning.
CREATE TABLE corrections (number INTEGER PRIMARY KEY, data BLOB NOT NULL);

-- Everything received but duplicates. A document that could not be read has no segment, data or sketch.
CREATE TABLE fragments (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    key BLOB NOT NULL,
    name TEXT NOT NULL,               -- its id as text
    segment INTEGER NOT NULL,
    start REAL NOT NULL, end REAL NOT NULL,
    day TEXT NOT NULL,
    state TEXT NOT NULL,              -- once it has tracklets, derived from their outcomes
    reason TEXT,                      -- why it is rejected or dropped
    source TEXT NOT NULL, place TEXT NOT NULL,
    received_at REAL NOT NULL,
    document TEXT,                    -- the document, as in MongoDB, that holds it now and may replace it
    lineage TEXT,                     -- the watched file that delivered it last, through renaming and rewriting
    superseded INTEGER NOT NULL DEFAULT 0,
    lacks_sizes INTEGER NOT NULL DEFAULT 0,  -- see upgrade/sizes.py
    settings INTEGER                  -- those that it was processed with
);
CREATE UNIQUE INDEX fragments_by_key ON fragments (key) WHERE NOT superseded;
CREATE INDEX fragments_by_time ON fragments (segment, end, start);
CREATE INDEX fragments_queued ON fragments (segment, end, start) WHERE state = 'queued';
CREATE INDEX fragments_lacking_sizes ON fragments (segment, end) WHERE lacks_sizes;
CREATE INDEX fragments_rejected ON fragments (id) WHERE state = 'rejected';
CREATE INDEX fragments_dropped ON fragments (id) WHERE state = 'dropped';
CREATE INDEX fragments_by_name ON fragments (name, end) WHERE NOT superseded;
CREATE INDEX fragments_by_document ON fragments (document) WHERE document IS NOT NULL;
CREATE TABLE fragment_data (fragment INTEGER PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE fragment_sketches (fragment INTEGER PRIMARY KEY, sketch BLOB NOT NULL);
CREATE TABLE speeds (slot INTEGER, segment TEXT, cells BLOB NOT NULL, PRIMARY KEY (slot, segment)) WITHOUT ROWID;

-- The tracklets of the usable fragments, and the association decision on each. A restart resumes from these.
CREATE TABLE tracklets (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    fragment INTEGER NOT NULL,
    key BLOB NOT NULL,
    name TEXT NOT NULL,               -- its fragment's
    segment TEXT NOT NULL,
    direction INTEGER NOT NULL,
    start REAL NOT NULL, end REAL NOT NULL,
    first_window INTEGER NOT NULL, start_window INTEGER NOT NULL,
    close_window INTEGER NOT NULL, last_window INTEGER NOT NULL,
    allowed_lateness REAL NOT NULL,
    piece BLOB NOT NULL DEFAULT x'',  -- which part of its fragment it is; empty for the whole
    frozen INTEGER NOT NULL DEFAULT 0 -- made by an earlier method; see upgrade/frozen.py
);
CREATE INDEX tracklets_by_fragment ON tracklets (fragment);
CREATE INDEX tracklets_by_key ON tracklets (key);
CREATE INDEX tracklets_by_window
    ON tracklets (frozen, direction, last_window, first_window, start_window, close_window);
CREATE INDEX tracklets_by_name ON tracklets (name, end, key);
CREATE TABLE tracklet_data (tracklet INTEGER PRIMARY KEY, fragment INTEGER NOT NULL, data BLOB NOT NULL);
CREATE TABLE decisions (
    tracklet INTEGER PRIMARY KEY,
    fragment INTEGER NOT NULL,
    kind TEXT NOT NULL,
    parent BLOB NOT NULL,             -- a tracklet's key
    cost REAL NOT NULL, confidence REAL NOT NULL, reason TEXT NOT NULL,
    error_probability REAL NOT NULL DEFAULT 0,
    data BLOB NOT NULL                -- its other fields
);
CREATE INDEX decisions_by_parent ON decisions (parent);
CREATE INDEX decisions_by_error ON decisions (error_probability) WHERE error_probability > 0;
CREATE TABLE held (tracklet INTEGER PRIMARY KEY, fragment INTEGER NOT NULL);  -- those kept open at a blind spot

-- What was last published of each tracklet. The row of a deleted tracklet stays until its trajectory is rebuilt.
CREATE TABLE outcomes (
    tracklet INTEGER PRIMARY KEY,
    fragment INTEGER NOT NULL,
    trajectory INTEGER,
    reason TEXT                       -- why it is in none
);
CREATE INDEX outcomes_by_fragment ON outcomes (fragment);
CREATE INDEX outcomes_by_trajectory ON outcomes (trajectory, fragment);

-- Calibration: what each usable fragment shows, and what is measured of each minute. `time` is its newest stamp.
CREATE TABLE evidence (fragment INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, data BLOB NOT NULL);
CREATE INDEX evidence_by_epoch ON evidence (epoch);
CREATE TABLE epochs (
    epoch INTEGER PRIMARY KEY,
    fragments INTEGER NOT NULL,
    stale INTEGER NOT NULL DEFAULT 0,      -- counts the requests to measure it again
    for_rerun INTEGER NOT NULL DEFAULT 0,  -- the latest of those requests that a re-run waits for
    method INTEGER, time REAL, estimates BLOB, measurement BLOB
);
CREATE INDEX epochs_stale ON epochs (epoch) WHERE stale;
CREATE INDEX epochs_by_time ON epochs (time);

-- Work to do: fragments to prepare again, windows to run, and tracklets whose chain may differ from their trajectory.
CREATE TABLE redo (
    fragment INTEGER PRIMARY KEY, for_rerun INTEGER NOT NULL DEFAULT 1, thaw INTEGER NOT NULL DEFAULT 1
);
CREATE TABLE stale (direction INTEGER, window INTEGER, PRIMARY KEY (direction, window)) WITHOUT ROWID;
CREATE TABLE dirty (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    tracklet INTEGER NOT NULL,
    fragment INTEGER NOT NULL,
    queue INTEGER NOT NULL,           -- see tables/association/work.py
    due REAL NOT NULL                 -- the chain is not worth building until the work has come this far
);
CREATE INDEX dirty_by_fragment ON dirty (fragment);
CREATE INDEX dirty_by_due ON dirty (queue, due);

CREATE TABLE trajectories (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,               -- its id as text
    id_json TEXT NOT NULL,
    root INTEGER NOT NULL,            -- the fragment that it is named after
    direction INTEGER NOT NULL,
    start REAL NOT NULL, end REAL NOT NULL,
    day TEXT NOT NULL,
    fragments INTEGER NOT NULL, samples INTEGER NOT NULL, outliers INTEGER NOT NULL,
    x_score REAL NOT NULL, y_score REAL NOT NULL,
    confidence REAL NOT NULL,         -- of its least sure link
    quality_flags TEXT NOT NULL,      -- separated by spaces
    signature BLOB NOT NULL,          -- a hash of all that it was made from
    final_after REAL NOT NULL,        -- it is final once its direction's watermark is here
    final INTEGER NOT NULL,
    seq INTEGER NOT NULL,             -- rises with every change to any trajectory
    root_tracklet INTEGER NOT NULL,   -- the tracklet of `root` that starts it
    method INTEGER NOT NULL,          -- the version of the method that made it
    checked INTEGER NOT NULL DEFAULT 1, -- whether it has been compared with its neighbours for the flag `overlap`
    imputed TEXT,                     -- its imputed stretches, as JSON; null if an earlier release made it
    imputed_s REAL                    -- how long they last together
);
CREATE INDEX trajectories_by_name ON trajectories (name);
CREATE INDEX trajectories_by_start ON trajectories (start, name);
CREATE INDEX trajectories_by_end ON trajectories (end, start);
CREATE INDEX trajectories_by_seq ON trajectories (seq);
CREATE INDEX trajectories_provisional ON trajectories (direction, final_after) WHERE NOT final;
CREATE INDEX trajectories_unchecked ON trajectories (start) WHERE NOT checked;
CREATE TABLE trajectory_data (trajectory INTEGER PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE trajectory_sketches (trajectory INTEGER PRIMARY KEY, sketch BLOB NOT NULL);
CREATE TABLE removed (seq INTEGER PRIMARY KEY, id TEXT NOT NULL, start REAL NOT NULL);  -- for outputs; id is JSON
-- The id of each pruned trajectory, with the key of its owner. It stays taken, since the outputs still have it.
CREATE TABLE retired_ids (name TEXT PRIMARY KEY, tracklet BLOB NOT NULL) WITHOUT ROWID;

-- Each pair of trajectories that overlap, both ways round, with a time and place at which they begin to.
CREATE TABLE overlaps (
    trajectory INTEGER, other INTEGER, time REAL NOT NULL, x REAL NOT NULL, y REAL NOT NULL,
    PRIMARY KEY (trajectory, other)
) WITHOUT ROWID;

-- Where and when each trajectory begins, ends or has a tracking defect. See engine.method.assembly.defects.
CREATE TABLE defects (
    trajectory INTEGER, kind TEXT, time REAL,
    segment INTEGER NOT NULL, x REAL NOT NULL, y REAL NOT NULL, velocity REAL NOT NULL, drift REAL NOT NULL,
    PRIMARY KEY (trajectory, kind, time)
) WITHOUT ROWID;
CREATE INDEX defects_ends ON defects (kind, time, x) WHERE kind IN ('start', 'end');
CREATE INDEX defects_troubles ON defects (segment, time, x) WHERE kind NOT IN ('start', 'end');

-- One trajectory's stretch in one segment.
CREATE TABLE passes (
    trajectory INTEGER, segment INTEGER, start REAL NOT NULL, end REAL NOT NULL, fragments INTEGER NOT NULL,
    PRIMARY KEY (trajectory, segment)
) WITHOUT ROWID;
CREATE INDEX passes_by_time ON passes (segment, end, start, fragments);

-- The summary of each day and segment, and with day '' of all days. It outlives pruning. `name` is a fragment state;
-- `trajectories` (counted where they begin); `passes`, `joined` (the fragments in them); or, summed over the passes'
-- trajectories, `x_score`, `y_score`, `samples`, `outliers`, `imputed_s` and, where that is known, `driven_s`; or a
-- kind of defect, and `judged` for the passes of trajectories that have defects.
CREATE TABLE tallies (
    day TEXT, segment INTEGER, name TEXT, value NUMERIC NOT NULL, PRIMARY KEY (day, segment, name)
) WITHOUT ROWID;
CREATE TRIGGER count_new AFTER INSERT ON fragments BEGIN
    INSERT INTO tallies VALUES (new.day, new.segment, new.state, 1), ('', new.segment, new.state, 1)
    ON CONFLICT (day, segment, name) DO UPDATE SET value = value + excluded.value;
END;
CREATE TRIGGER count_moved AFTER UPDATE OF state, segment ON fragments
WHEN new.state != old.state OR new.segment != old.segment BEGIN
    INSERT INTO tallies VALUES (old.day, old.segment, old.state, -1), ('', old.segment, old.state, -1),
                               (new.day, new.segment, new.state, 1), ('', new.segment, new.state, 1)
    ON CONFLICT (day, segment, name) DO UPDATE SET value = value + excluded.value;
END;

-- The life of each day that has input, or is missing. It outlives pruning, as do the next three tables.
CREATE TABLE days (
    day TEXT PRIMARY KEY,
    fragments INTEGER NOT NULL,       -- 0 for a missing day
    heard_at REAL NOT NULL,           -- when it last had input
    opened_at REAL,                   -- when it first had
    closing INTEGER NOT NULL,         -- whether an order to close it waits for its work
    closed_by TEXT NOT NULL,          -- who gave that order
    closed_at REAL,
    revision INTEGER NOT NULL,
    changed_at REAL,                  -- its last change, while a revision is under way
    announced TEXT NOT NULL           -- the last news of it that the outputs and --on-alert have had
) WITHOUT ROWID;
CREATE TABLE recordings (day TEXT PRIMARY KEY, json TEXT NOT NULL);  -- each an engine.protocol.days.Recording
CREATE TABLE revisions (
    day TEXT, revision INTEGER, time REAL NOT NULL, since REAL NOT NULL, until REAL NOT NULL,
    trajectories_before INTEGER NOT NULL, trajectories INTEGER NOT NULL,
    PRIMARY KEY (day, revision)
) WITHOUT ROWID;
CREATE TABLE revision_causes (
    day TEXT, revision INTEGER, what TEXT, kind TEXT NOT NULL, who TEXT NOT NULL, fragments INTEGER NOT NULL,
    PRIMARY KEY (day, revision, what)
) WITHOUT ROWID;

-- One row a segment for each wall-clock minute (time // 60) in which it had input or a queue.
CREATE TABLE history (
    minute INTEGER, segment INTEGER,
    received INTEGER NOT NULL, processed INTEGER NOT NULL, rejected INTEGER NOT NULL,
    queued INTEGER NOT NULL, lag_s REAL NOT NULL, merge_ratio REAL NOT NULL,
    PRIMARY KEY (minute, segment)
) WITHOUT ROWID;

-- What happened. An operator's action has the level `action` and says `who`.
CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time REAL NOT NULL, level TEXT NOT NULL, segment TEXT NOT NULL, text TEXT NOT NULL, who TEXT NOT NULL,
    origin TEXT NOT NULL DEFAULT '', cause TEXT NOT NULL DEFAULT '', count INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX events_actions ON events (id) WHERE level = 'action';
-- The problems with the input that have had their event, so that reading a file again does not repeat them.
CREATE TABLE reported (problem BLOB PRIMARY KEY, time REAL NOT NULL) WITHOUT ROWID;

CREATE TABLE reruns (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    report TEXT NOT NULL,             -- engine.protocol.status.Rerun, as JSON
    active INTEGER NOT NULL,
    cursor REAL NOT NULL,             -- the fragments that end up to here have their new settings
    covered INTEGER NOT NULL          -- how many those are
);
"""
