// Package export writes a range of the archive as one ordinary MP4 file, or as one for each of several cameras.
package export

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/playback/signature"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/audit"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/timetext"
)

const (
	// longestGap is what a sample's duration can hold, in 31 bits.
	longestGap  = 6 * time.Hour
	maxWarnings = 100
)

// Audio says what is done with the sound.
type Audio string

// The choices.
const (
	// AudioAuto copies the sound if its sample count keeps time, and encodes it again if not.
	AudioAuto Audio = "auto"
	AudioCopy Audio = "copy"
	AudioOff  Audio = "off"
)

// Request says what to export.
type Request struct {
	Archive *archive.Archive
	Codecs  replay.Codecs
	// Streams has one entry, unless Grid is set or the request is for a Set. Width is that of a grid.
	Streams []index.Stream
	Grid    bool
	Width   int
	// Rate, if set, makes the files of a Set have that constant rate. They are encoded again, at a Quality that is
	// x264's constant rate factor.
	Rate    media.FrameRate
	Quality int

	From, To  model.Wall
	Run       string
	CutGaps   bool
	Subtitles bool
	Audio     Audio
	// Zone is that of the times that people read.
	Zone *time.Location
	// By is who exports. Signer, if set, signs the file.
	By     audit.Actor
	Signer *signature.Signer
	// Scratch is the folder for temporary files, or "" for the system's.
	Scratch string
	// Progress, if set, is told the fraction of a stage that is done.
	Progress func(stage string, done float64)

	// synced makes From the file's zero, wherever its footage starts.
	synced bool
	// number is the camera's place among those of a set.
	number int
}

func (r *Request) locked() bool { return r.Rate != media.FrameRate{} }

// Record says what an export holds and how far its times can be trusted.
type Record struct {
	Version int            `json:"version"`
	File    string         `json:"file,omitempty"`
	Bytes   int64          `json:"bytes"`
	SHA256  string         `json:"sha256"`
	Streams []index.Stream `json:"streams"`
	// StartUS is the first frame shown. FirstStoredUS is the key frame that it
	// depends on, which is in the file but hidden.
	StartUS       int64 `json:"start_us"`
	EndUS         int64 `json:"end_us"`
	FirstStoredUS int64 `json:"first_stored_us"`
	// ZeroUS is the instant at the beginning of all files of a set.
	ZeroUS int64 `json:"zero_us,omitempty"`
	index.Quality
	// Between is that of the files of its set.
	quality.Between
	// HostBoundUS is the kernel's bound on the host's clock against UTC, where it had one.
	HostBoundUS int64  `json:"host_bound_us,omitempty"`
	Audio       string `json:"audio"`
	Segments    int    `json:"segments"`
	Spans       []Span `json:"spans"`
	// Nodes are those of a cluster that recorded it. With several, the bound takes in how their clocks differ.
	Nodes []string `json:"nodes,omitempty"`
	// Damaged is where lost packets have damaged the picture, by camera.
	Damaged  map[string][]segment.Span `json:"damaged,omitempty"`
	Warnings []string                  `json:"warnings,omitempty"`
	// Edits are what people have done to its times.
	Edits    []Edit `json:"edits,omitempty"`
	SignedBy string `json:"signed_by,omitempty"`
}

// Edit is one that some of a camera's footage has had.
type Edit struct {
	Camera string `json:"camera"`
	segment.Edit
}

// Span is footage with no gap, and where in the file it starts.
type Span struct {
	StartUS  int64 `json:"start_us"`
	EndUS    int64 `json:"end_us"`
	OffsetUS int64 `json:"file_offset_us"`
}

// Export is an export that is ready to be written.
type Export struct {
	// Record has its checksum once the export has been written.
	Record Record

	request   Request
	movie     *movie
	header    []node
	seal      *signature.Seal
	subtitles *subtitles
	frames    frameList
	// encodedKeys numbers the key frames, if the video is encoded again.
	encodedKeys map[int64]bool
	// rate is that of the timecode. cut is set once a gap has been left out.
	rate media.FrameRate
	cut  bool
	// zero is the wall time that the movie's zero stands for at present, and
	// until is the end of the footage so far.
	zero, until model.Wall
	sources     []string
	// run is that of the last segment. shared is the bound that holds beside footage of another node.
	run      string
	shared   quality.Bound
	constant quality.Constant
}

// EmptyError means that a range has no footage.
type EmptyError struct{ text string }

func (e *EmptyError) Error() string { return e.text }

// Prepare reads the range, checks it and works out the file. Close the result.
func Prepare(ctx context.Context, r Request) (*Export, error) {
	e, err := gather(ctx, r)
	if err != nil {
		return nil, err
	}
	if err := e.layOut(); err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

func gather(ctx context.Context, r Request) (*Export, error) {
	e, err := prepare(ctx, r, false)
	if errors.Is(err, errSoundStrays) {
		e, err = prepare(ctx, r, true)
	}
	return e, err
}

func prepare(ctx context.Context, r Request, encodeSound bool) (e *Export, err error) {
	e = &Export{request: r, movie: newMovie(r.Scratch), Record: Record{Version: 1, Streams: r.Streams, Audio: "none"}}
	e.frames, e.rate = newFrameList(e.movie), r.Rate
	if r.Subtitles {
		e.subtitles = newSubtitles(e.movie, r.Zone)
	}
	switch {
	case r.Grid:
		err = e.gatherGrid(ctx)
	case r.locked():
		err = e.gatherLocked(ctx)
	default:
		err = e.gatherSingle(ctx, encodeSound)
	}
	away := r.Archive.BucketProblem()
	if away != "" {
		e.warn("footage that is only in the bucket may be left out: " + away)
	}
	switch {
	case err != nil || e.movie.length > 0:
	case away != "":
		err = errors.New("the folder has none of this footage, and the bucket cannot be read: " + away)
	default:
		err = e.explainEmpty(ctx)
	}
	// After a cut, a start time and a position would add up to a wrong time.
	if err == nil && !e.cut {
		e.movie.addTimecode(e.zero.Time().In(r.Zone), e.rate)
	}
	if err == nil {
		err = e.movie.finish()
	}
	if err != nil {
		e.Close()
		return nil, err
	}
	for _, text := range r.Archive.Unreachable() {
		e.warn(text)
	}
	e.Record.Source = strings.Join(e.sources, ", ")
	return e, nil
}

// Close frees the temporary files.
func (e *Export) Close() { e.movie.close() }

func (e *Export) selection(s index.Stream) replay.Selection {
	r := e.request
	return replay.Selection{Archive: r.Archive, Stream: s, From: r.From, To: r.To, Run: r.Run, Verify: true, Whole: true,
		Warn: e.warn}
}

func (e *Export) warn(text string) {
	text = strings.ReplaceAll(text, "\n", ": ")
	switch r := &e.Record; {
	case slices.Contains(r.Warnings, text):
	case len(r.Warnings) < maxWarnings:
		r.Warnings = append(r.Warnings, text)
	case len(r.Warnings) == maxWarnings:
		r.Warnings = append(r.Warnings, "there is more to warn of; the spans in the export's JSON record say what it holds")
	}
}

// note takes a segment's damage and time quality into the record.
func (e *Export) note(p *replay.Part) {
	r, t := &e.Record, &p.Record.Time
	for _, span := range p.Damaged() {
		if r.Damaged == nil {
			r.Damaged = map[string][]segment.Span{}
		}
		r.Damaged[p.Camera] = segment.Cover(r.Damaged[p.Camera], span)
		e.warn("lost packets have damaged some of the picture of " + p.Camera + "; the export's JSON record says where")
	}
	for _, edit := range p.Record.ByHand() {
		if !slices.Contains(r.Edits, Edit{p.Camera, edit}) {
			r.Edits = append(r.Edits, Edit{p.Camera, edit})
		}
	}
	if e.rate.Frames == 0 {
		e.rate = nominalRate(p)
	}
	q := index.QualityOf(t)
	r.Segments, e.constant = r.Segments+1, e.constant.Followed(t.Constant())
	if r.Segments > 1 {
		q = r.Worst(q)
		if p.Record.Run != e.run || len(r.Streams) > 1 {
			q.Bound = q.Unsteady()
		}
	}
	r.Quality, r.HostBoundUS, e.run = q, max(r.HostBoundUS, t.HostBoundUS), p.Record.Run
	if e.shared = e.shared.Union(t.Widen(t.Skew())); t.Node != "" && !slices.Contains(r.Nodes, t.Node) {
		r.Nodes = append(r.Nodes, t.Node)
	}
	if len(r.Nodes) > 1 {
		e.allowForSkew()
	}
	if !slices.Contains(e.sources, t.Source) {
		e.sources = append(e.sources, t.Source)
	}
}

// allowForSkew makes the record's bound hold beside footage of another node.
func (e *Export) allowForSkew() {
	steady := e.Record.Steady()
	if e.Record.Bound = e.Record.Union(e.shared); !steady {
		e.Record.Bound = e.Record.Unsteady()
	}
}

// cuts reports whether a gap is left out of the movie's time.
func (e *Export) cuts(gap time.Duration) bool { return e.request.CutGaps || gap > longestGap }

// cover makes room in the movie for footage, and returns the wall time that the
// movie's zero stands for there.
func (e *Export) cover(start, end model.Wall) model.Wall {
	r, gap := &e.Record, start.Sub(e.until)
	switch {
	case r.Spans == nil:
		if !e.request.synced {
			e.zero = start
		}
		r.StartUS = start.Micros()
		r.Spans = []Span{{StartUS: start.Micros(), OffsetUS: start.Sub(e.zero).Microseconds()}}
	case gap > index.SeamUS*time.Microsecond:
		if e.cuts(gap) {
			e.zero, e.cut = e.zero.Add(gap), true
			if !e.request.CutGaps {
				e.warn(fmt.Sprintf("a gap of %v is cut, since MP4 cannot hold a frame for more than %s", gap.Round(time.Second),
					timetext.FormatDuration(longestGap)))
			}
		}
		r.Spans = append(r.Spans, Span{StartUS: start.Micros(), OffsetUS: start.Sub(e.zero).Microseconds()})
		if e.subtitles != nil {
			e.subtitles.interrupt(e.movie.length)
			if !e.cuts(gap) {
				e.subtitles.add("no footage", start.Sub(e.zero))
			}
		}
	}
	e.until, e.movie.length = end, end.Sub(e.zero)
	r.EndUS, r.Spans[len(r.Spans)-1].EndUS = end.Micros(), end.Micros()
	if e.subtitles != nil {
		e.subtitles.show(e.zero, e.movie.length, r.Damaged)
	}
	stage := "reading"
	if e.encodedKeys != nil {
		stage = "encoding"
	}
	e.progress(stage, float64(end.Sub(model.WallOfMicros(r.StartUS)))/float64(
		e.request.To.Sub(model.WallOfMicros(r.StartUS))))
	return e.zero
}

func (e *Export) progress(stage string, done float64) {
	if e.request.Progress != nil {
		e.request.Progress(stage, max(0, min(done, 1)))
	}
}

func (e *Export) explainEmpty(ctx context.Context) error {
	r := e.request
	text, err := r.Archive.DescribeEmpty(ctx, r.Streams, index.Range{FromUS: r.From.Micros(), ToUS: r.To.Micros()}, r.Zone)
	if err != nil {
		return err
	}
	return &EmptyError{strings.Join(append([]string{text}, e.Record.Warnings...), "; ")}
}
