package index

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"strings"

	"genlock/internal/clock/model"
	"genlock/internal/storage/segment"
)

// File is a segment on the disk.
type File struct {
	// Path is relative to the archive, and is that of the finished file.
	Path   string
	Size   int64
	Record segment.Record
	// Was is the path that it had before it was re-dated, if it had another.
	Was string
	// Open means that it still has its unfinished name.
	Open bool
}

// Change is a set of changes that are made together.
type Change struct {
	Put    []File
	Remove []string
	// Scanned gives the change time of folders that the index now matches, or 0
	// for one to scan again. Gone lists folders that no longer exist.
	Scanned map[string]int64
	Gone    []string
	// Boots adds to what is known of some boots. ForgetBoots lists the ids of those to drop if they have no footage.
	Boots       []Boot
	ForgetBoots []string
}

// streamHour is the segments of a stream that start in one hour.
type streamHour struct{ stream, hour int64 }

// update is one transaction. After its first error it does nothing.
type update struct {
	tx         *sql.Tx
	statements map[string]*sql.Stmt
	touched    map[streamHour]bool
	boots      map[string]*Boot
	// copies holds the segments that have gained or lost a copy.
	copies map[origin]bool
	// hadBucket is set when a summary has been dropped.
	hadBucket bool
	err       error
}

// Apply makes a change.
func (x *Index) Apply(c Change) error { return x.update(func(u *update) { u.apply(c) }) }

// update makes changes in one transaction, and then brings up to date what follows from them.
func (x *Index) update(change func(*update)) error {
	tx, err := x.db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	u := &update{tx: tx, statements: map[string]*sql.Stmt{}, touched: map[streamHour]bool{}, boots: map[string]*Boot{},
		copies: map[origin]bool{}}
	change(u)
	hasBucket := u.number("SELECT EXISTS (SELECT 1 FROM summaries)") != 0
	if hasBucket || u.hadBucket {
		u.compareCopies()
	}
	for b := range u.touched {
		u.summarize(b, hasBucket)
	}
	if u.err != nil {
		return u.err
	}
	return tx.Commit()
}

func (u *update) apply(c Change) {
	for _, path := range c.Remove {
		u.remove("AND name = ?", filepath.Dir(path), filepath.Base(path))
	}
	for _, f := range c.Put {
		u.put(f)
	}
	for path, changed := range c.Scanned {
		u.exec("UPDATE folders SET changed_ns = ? WHERE id = ?", changed, u.folder(path))
	}
	for _, path := range c.Gone {
		u.remove("", path)
		u.exec("DELETE FROM folders WHERE path = ?", path)
	}
	for _, b := range c.Boots {
		u.boot(b)
	}
	u.storeBoots()
	for _, id := range c.ForgetBoots {
		u.exec("DELETE FROM boots WHERE boot_id = ? AND NOT EXISTS (SELECT 1 FROM segments WHERE boot = boots.id)", id)
	}
}

func (u *update) prepare(query string) *sql.Stmt {
	if u.err == nil && u.statements[query] == nil {
		u.statements[query], u.err = u.tx.Prepare(query)
	}
	return u.statements[query]
}

func (u *update) exec(query string, args ...any) {
	if statement := u.prepare(query); u.err == nil {
		_, u.err = statement.Exec(args...)
	}
}

func (u *update) id(query string, args ...any) int64 { return u.number(query+" RETURNING id", args...) }

func (u *update) number(query string, args ...any) (n int64) {
	if statement := u.prepare(query); u.err == nil {
		u.err = statement.QueryRow(args...).Scan(&n)
	}
	return n
}

// Query makes an update a querier.
func (u *update) Query(query string, args ...any) (*sql.Rows, error) {
	if statement := u.prepare(query); u.err == nil {
		return statement.Query(args...)
	}
	return nil, u.err
}

func (u *update) folder(path string) int64 {
	return u.id("INSERT INTO folders (path) VALUES (?) ON CONFLICT DO UPDATE SET changed_ns = changed_ns", path)
}

func (u *update) remove(condition string, args ...any) {
	u.removeWhere("folder = (SELECT id FROM folders WHERE path = ?) "+condition, args...)
}

func (u *update) removeWhere(condition string, args ...any) {
	var removed [][3]int64
	removed, u.err = collect(u, func(r *[3]int64) []any { return []any{&r[0], &r[1], &r[2]} },
		"DELETE FROM segments WHERE "+condition+" RETURNING stream, start_us, origin_us", args...)
	for _, r := range removed {
		u.touched[streamHour{r[0], hourOf(r[1])}], u.copies[origin{r[0], r[2]}] = true, true
	}
}

func (u *update) stream(s Stream, longestUS int64) int64 {
	return u.id(`INSERT INTO streams (camera, stream, longest_us) VALUES (?, ?, ?)
		ON CONFLICT DO UPDATE SET longest_us = max(longest_us, excluded.longest_us)`, s.Camera, s.Name, longestUS)
}

// home is where a segment's row says that it is.
type home struct {
	folder, name string
	boot         int64
	// These are set for an object in the bucket.
	page, uploadedUS int64
	etag             string
}

func (u *update) put(f File) {
	folder, name := filepath.Dir(f.Path), filepath.Base(f.Path)
	u.remove("AND name = ?", folder, name)
	if f.Was != "" {
		u.remove("AND name = ?", filepath.Dir(f.Was), filepath.Base(f.Was))
	}
	u.insert(f, home{folder: folder, name: name, boot: u.boot(BootOf(&f.Record))})
}

var insertSegment = "INSERT INTO segments VALUES (NULL, " + strings.Repeat("?, ", 28) + "0" +
	strings.Repeat(", ?", 8) + ")"

func (u *update) insert(f File, h home) {
	r := &f.Record
	// The folder names the camera, so that a camera can be renamed with mv.
	camera, _, _ := strings.Cut(f.Path, string(filepath.Separator))
	stream := u.stream(Stream{camera, r.Stream}, r.EndUS-r.StartUS)
	u.touched[streamHour{stream, hourOf(r.StartUS)}], u.copies[origin{stream, r.OriginUS()}] = true, true

	var audio string
	var residual int64
	var rates [4]*float64
	if r.Audio != nil {
		audio = r.Audio.Codec
	}
	if t := r.Track("video"); t != nil {
		residual, rates[0], rates[1] = t.ResidualUS, &t.PPM, &t.PPMSigma
	}
	if t := r.Track("audio"); t != nil {
		rates[2], rates[3] = &t.PPM, &t.PPMSigma
	}
	kept := h.page == 0 && f.Path != segment.Path(camera, r.Stream, model.WallOfMicros(r.StartUS))
	q, recordedAs := QualityOf(&r.Time), r.Camera
	if recordedAs == camera {
		recordedAs = ""
	}
	id := u.id(insertSegment,
		u.folder(h.folder), h.name, stream, r.StartUS, r.EndUS, r.Run, f.Size, r.Video.Frames, r.Video.Missing,
		fmt.Sprintf("%s %dx%d", r.Video.Codec, r.Video.Width, r.Video.Height), audio,
		r.Source, q.Basis, r.BoundUS, r.Relative, r.HostSynced, r.Recovered, f.Open, kept, r.DamagedFrames,
		h.boot, BootOf(r).FirstUS, r.OriginUS(), f.Stamp(), h.page == 0 && !f.Open, h.page, h.etag, h.uploadedUS,
		q.LateUS, q.EarlyUS, q.WanderUS, q.OffsetUS, q.Stamps, q.AudioStamps, formerText(r), recordedAs)
	for _, s := range r.Damaged {
		u.exec("INSERT INTO damage VALUES (?, ?, ?)", id, s.StartUS, s.EndUS)
	}
	u.exec("INSERT INTO observations VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
		id, rates[0], rates[1], rates[2], rates[3], residual, r.RoundTripUS, r.CameraOffsetUS)
	for _, e := range r.Events {
		u.exec("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)", id, stream, e.AtUS, e.Kind, e.Track, e.SizeUS, e.Detail)
	}
}
