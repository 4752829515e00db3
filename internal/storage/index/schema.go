package index

import (
	"database/sql"
	"fmt"
)

// migrations take the schema from each version to the next. A released one never
// changes; docs/reference/format.md describes the result.
var migrations = []string{`
CREATE TABLE streams (
	id INTEGER PRIMARY KEY,
	camera TEXT NOT NULL,
	stream TEXT NOT NULL,
	longest_us INTEGER NOT NULL DEFAULT 0,
	UNIQUE (camera, stream)
);
CREATE TABLE folders (
	id INTEGER PRIMARY KEY,
	path TEXT NOT NULL UNIQUE,
	changed_ns INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE segments (
	id INTEGER PRIMARY KEY,
	folder INTEGER NOT NULL REFERENCES folders,
	name TEXT NOT NULL,
	stream INTEGER NOT NULL REFERENCES streams,
	start_us INTEGER NOT NULL,
	end_us INTEGER NOT NULL,
	run TEXT NOT NULL,
	bytes INTEGER NOT NULL,
	frames INTEGER NOT NULL,
	missing INTEGER NOT NULL,
	video TEXT NOT NULL,
	audio TEXT NOT NULL,
	source TEXT NOT NULL,
	basis TEXT NOT NULL,
	bound_us INTEGER NOT NULL,
	relative INTEGER NOT NULL,
	synced INTEGER NOT NULL,
	recovered INTEGER NOT NULL,
	open INTEGER NOT NULL,
	kept INTEGER NOT NULL,
	UNIQUE (folder, name)
);
CREATE INDEX segments_by_time ON segments (stream, start_us);
CREATE INDEX segments_open ON segments (id) WHERE open;
CREATE TABLE observations (
	segment INTEGER PRIMARY KEY REFERENCES segments ON DELETE CASCADE,
	video_ppm REAL,
	video_sigma REAL,
	audio_ppm REAL,
	audio_sigma REAL,
	residual_us INTEGER NOT NULL,
	round_trip_us INTEGER NOT NULL,
	camera_offset_us INTEGER
);
CREATE TABLE events (
	segment INTEGER NOT NULL REFERENCES segments ON DELETE CASCADE,
	stream INTEGER NOT NULL,
	at_us INTEGER NOT NULL,
	kind TEXT NOT NULL,
	track TEXT NOT NULL,
	size_us INTEGER NOT NULL,
	detail TEXT NOT NULL
);
CREATE INDEX events_by_segment ON events (segment);
CREATE INDEX events_by_time ON events (stream, at_us);
CREATE TABLE runs (
	stream INTEGER NOT NULL,
	hour INTEGER NOT NULL,
	start_us INTEGER NOT NULL,
	end_us INTEGER NOT NULL,
	run TEXT NOT NULL,
	segments INTEGER NOT NULL,
	bytes INTEGER NOT NULL,
	missing INTEGER NOT NULL,
	source TEXT NOT NULL,
	basis TEXT NOT NULL,
	bound_us INTEGER NOT NULL,
	relative INTEGER NOT NULL,
	synced INTEGER NOT NULL,
	open INTEGER NOT NULL
);
CREATE INDEX runs_by_hour ON runs (stream, hour);
CREATE VIEW gaps AS
	SELECT stream, start_us, end_us FROM (
		SELECT stream, start_us AS end_us,
			max(end_us) OVER (PARTITION BY stream ORDER BY start_us ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS start_us
		FROM runs)
	WHERE end_us - start_us > 1000;
`, `
ALTER TABLE segments ADD COLUMN damaged INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN damaged INTEGER NOT NULL DEFAULT 0;
CREATE TABLE damage (
	segment INTEGER NOT NULL REFERENCES segments ON DELETE CASCADE,
	start_us INTEGER NOT NULL,
	end_us INTEGER NOT NULL
);
CREATE INDEX damage_by_segment ON damage (segment);
`, `
CREATE TABLE boots (
	id INTEGER PRIMARY KEY,
	boot_id TEXT NOT NULL UNIQUE,
	number INTEGER NOT NULL DEFAULT 0,
	first_us INTEGER NOT NULL DEFAULT 0,
	last_us INTEGER NOT NULL DEFAULT 0,
	date_us INTEGER NOT NULL DEFAULT 0,
	earliest_us INTEGER NOT NULL DEFAULT 0,
	latest_us INTEGER NOT NULL DEFAULT 0
);
-- Only the files know their boots, so all are read again.
DELETE FROM segments;
DELETE FROM runs;
UPDATE folders SET changed_ns = 0;
ALTER TABLE segments ADD COLUMN boot INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN since_boot_us INTEGER NOT NULL DEFAULT 0;
CREATE INDEX segments_by_boot ON segments (boot, stream, since_boot_us);
`, `
CREATE TABLE summaries (
	id INTEGER PRIMARY KEY,
	day INTEGER NOT NULL,
	writer TEXT NOT NULL,
	revision INTEGER NOT NULL,
	etag TEXT NOT NULL,
	UNIQUE (day, writer)
);
CREATE TABLE pages (
	id INTEGER PRIMARY KEY,
	summary INTEGER NOT NULL REFERENCES summaries,
	stream INTEGER NOT NULL REFERENCES streams,
	hour INTEGER NOT NULL,
	revision INTEGER NOT NULL,
	loaded INTEGER NOT NULL DEFAULT 0,
	oldest_us INTEGER NOT NULL,
	pieces BLOB NOT NULL,
	UNIQUE (stream, hour, summary)
);
CREATE INDEX pages_by_summary ON pages (summary);
-- Only the files know their origins, so all are read again.
DELETE FROM segments;
DELETE FROM runs;
UPDATE folders SET changed_ns = 0;
ALTER TABLE segments ADD COLUMN origin_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN stamp INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN waiting INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN page INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN etag TEXT NOT NULL DEFAULT '';
ALTER TABLE segments ADD COLUMN uploaded_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN hidden INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN scope INTEGER NOT NULL DEFAULT 0;
CREATE INDEX segments_by_origin ON segments (stream, origin_us);
CREATE INDEX segments_by_page ON segments (page) WHERE page > 0;
CREATE INDEX segments_waiting ON segments (waiting, end_us) WHERE waiting > 0;
`, `
CREATE TABLE totals (
	stream INTEGER NOT NULL,
	scope INTEGER NOT NULL,
	pieces INTEGER NOT NULL,
	segments INTEGER NOT NULL,
	bytes INTEGER NOT NULL,
	PRIMARY KEY (stream, scope)
) WITHOUT ROWID;
INSERT INTO totals SELECT stream, scope, count(*), sum(segments), sum(bytes) FROM runs GROUP BY stream, scope;
-- A row of runs is never changed, only replaced.
CREATE TRIGGER run_added AFTER INSERT ON runs BEGIN
	INSERT INTO totals VALUES (new.stream, new.scope, 1, new.segments, new.bytes) ON CONFLICT (stream, scope)
	DO UPDATE SET pieces = pieces + 1, segments = segments + new.segments, bytes = bytes + new.bytes;
END;
CREATE TRIGGER run_removed AFTER DELETE ON runs BEGIN
	UPDATE totals SET pieces = pieces - 1, segments = segments - old.segments, bytes = bytes - old.bytes
	WHERE stream = old.stream AND scope = old.scope;
END;
`, `
ALTER TABLE segments ADD COLUMN late_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN early_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN wander_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN offset_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE segments ADD COLUMN stamps TEXT NOT NULL DEFAULT '';
ALTER TABLE segments ADD COLUMN audio_stamps TEXT NOT NULL DEFAULT '';
UPDATE segments SET late_us = bound_us, early_us = bound_us, wander_us = bound_us;
ALTER TABLE runs ADD COLUMN late_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN early_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN wander_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN offset_us INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN stamps TEXT NOT NULL DEFAULT '';
ALTER TABLE runs ADD COLUMN audio_stamps TEXT NOT NULL DEFAULT '';
UPDATE runs SET late_us = bound_us, early_us = bound_us, wander_us = bound_us;
`, `
ALTER TABLE segments ADD COLUMN former TEXT NOT NULL DEFAULT '';
ALTER TABLE segments ADD COLUMN recorded_as TEXT NOT NULL DEFAULT '';
-- This is near enough for a plan. A deletion goes by the file itself.
UPDATE segments SET former = origin_us || ' ' || (origin_us + end_us - start_us) WHERE origin_us <> start_us;
UPDATE segments SET missing = 0 WHERE missing > (end_us - start_us) / 2000;
UPDATE runs SET missing = 0 WHERE missing > (end_us - start_us) / 2000;
`, `
ALTER TABLE pages ADD COLUMN replaces TEXT;
ALTER TABLE pages ADD COLUMN replaced INTEGER NOT NULL DEFAULT 0;
ALTER TABLE pages ADD COLUMN draft BLOB;
CREATE INDEX pages_amended ON pages (stream, hour) WHERE replaces IS NOT NULL OR replaced OR draft IS NOT NULL;
`}

func schemaVersion(q interface {
	QueryRow(string, ...any) *sql.Row
},
) (version int, err error) {
	err = q.QueryRow("PRAGMA user_version").Scan(&version)
	if err == nil && (version > len(migrations) || version < 0) {
		err = fmt.Errorf("%w (schema %d)", errNewer, version)
	}
	return version, err
}

func migrate(db *sql.DB) error {
	if version, err := schemaVersion(db); err != nil || version == len(migrations) {
		return err
	}
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	// Another process may have got there first.
	version, err := schemaVersion(tx)
	if err != nil {
		return err
	}
	for i, step := range migrations[version:] {
		if _, err := tx.Exec(step + fmt.Sprintf("PRAGMA user_version = %d;", version+i+1)); err != nil {
			return err
		}
	}
	return tx.Commit()
}
