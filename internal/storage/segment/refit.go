package segment

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"genlock/internal/clock/settle"
)

// Refitter works the times of a stream's finished segments out again, from their stored evidence.
type Refitter struct {
	// Dir is the archive's.
	Dir string
	// Adjust, if set, may change what a segment's header says of its tracks, such as their offsets.
	Adjust func(*settle.Header, Span)
	// By has the time and the user that are noted with a change of settings.
	By Edit
	// DryRun changes no file.
	DryRun bool
	// Done hears of each change.
	Done func(Redating)
	// PassedOver counts the segments that should have changed, but proved to be damaged, gone or in use.
	PassedOver int

	window window
	// next is the first member that has not been dated.
	next int
	// last is the final member of the batch before. It waits to learn where the one after it begins.
	last       *member
	lastResult settle.Result
}

// ErrNoEvidence means that a segment cannot be refitted.
var ErrNoEvidence = errors.New("it holds no evidence: it was recorded by an earlier release, or is damaged")

// Add takes the next segment. Unless change is set, it only lends its evidence to those around it.
func (r *Refitter) Add(path string, change bool) error {
	f, err := Open(filepath.Join(r.Dir, path), false)
	if failed := new(fs.PathError); errors.As(err, &failed) {
		return err
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNoEvidence, err)
	}
	return r.AddFar(f, path, change, nil)
}

// AddFar is Add for a segment that is open, and that only an editor can change. It closes the file.
func (r *Refitter) AddFar(f *File, path string, change bool, editor Editor) (err error) {
	defer func() { _ = f.Close() }()
	m := &member{Segment: f.evidence(), path: path, record: f.Record, fixed: !change, editor: editor}
	if m.Segment == nil {
		return ErrNoEvidence
	}
	if m.Audio != nil {
		m.Audio = new(*m.Audio)
	}
	if r.Adjust != nil {
		r.Adjust(&m.Header, Span{f.Record.StartUS, f.Record.EndUS})
	}
	was, now := settingsOf(f.Record.Evidence), settingsOf(&m.Header)
	m.Adjusted = was.video.offsets() != now.video.offsets() || was.audio.offsets() != now.audio.offsets()
	m.edits = append(now.video.editsFrom(was.video, "video", r.By), now.audio.editsFrom(was.audio, "audio", r.By)...)

	w := &r.window
	if !w.follows(m) {
		err = r.Flush()
		r.next = 0
	}
	w.dir = r.Dir
	w.add(m)
	// A segment is dated once there is enough after it. Doing so in batches saves most of the fits.
	if ripe := w.recent(len(w.members) - 1); ripe > r.next && w.recent(ripe) > r.next {
		err = errors.Join(err, r.date(ripe))
		r.next -= w.forget(r.next)
	}
	return err
}

// Flush dates the segments that wait for more after them.
func (r *Refitter) Flush() error { return r.date(len(r.window.members)) }

func (r *Refitter) date(to int) error {
	w, from := &r.window, r.next
	r.next = to
	if from >= to {
		return nil
	}
	// The ones after are dated too, so that each ends where the next is going to begin.
	results, unreadable := w.settle(from, len(w.members))
	var err error
	if r.last != nil {
		if unreadable == nil && r.last.Joined && results[0].Frames[0] > slices.Max(r.lastResult.Frames) {
			r.lastResult.End = results[0].Frames[0]
		}
		err = r.update(r.last, &r.lastResult)
		r.last = nil
	}
	// Evidence that makes no sense must not keep the rest of the archive from being refitted.
	if unreadable != nil {
		r.PassedOver += len(slices.DeleteFunc(slices.Clone(w.members[from:to]), func(m *member) bool { return m.fixed }))
		return err
	}
	if to < len(w.members) {
		to--
		r.last, r.lastResult = w.members[to], results[to-from]
	}
	for i := 0; err == nil && from+i < to; i++ {
		err = r.update(w.members[from+i], &results[i])
	}
	return err
}

func (r *Refitter) update(m *member, result *settle.Result) error {
	if m.fixed {
		return nil
	}
	done, err := r.window.update(m, result, r.DryRun)
	switch {
	case done != nil:
		r.Done(*done)
	case errors.Is(err, ErrDamaged), err == nil && m.fixed:
		r.PassedOver++
		return nil
	}
	return err
}
