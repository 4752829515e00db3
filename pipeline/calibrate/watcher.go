package calibrate

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/optical/screen"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
)

// hearsWithin is how far back the advice on sound looks. It holds enough chirps to recognise them.
const hearsWithin = 8 * time.Second

// watcher looks and listens through one camera.
type watcher struct {
	name          string
	tail          tail
	patternReader *patternReader
	chirpFinder   *chirpFinder
	// err is the last failure to read or decode.
	err error

	// mu guards what describe needs, so that slow decoding does not hold up the page.
	mu     sync.Mutex
	camera screen.Camera
	// heard has the latest chirps, and soundUntil is the end of the sound that has been read.
	heard      []model.Wall
	soundUntil model.Wall
	simulated  bool
}

func newWatcher(name, dir string, from model.Wall, codecs replay.Codecs) *watcher {
	w := &watcher{name: name, camera: screen.Camera{Name: name},
		patternReader: newPatternReader(codecs), chirpFinder: newChirpFinder(codecs)}
	w.tail = tail{folder: filepath.Join(dir, segment.StreamDir(name, segment.Main)), from: from, tracks: [2]joinedTrack{
		{kind: "video", put: func(p replay.Packet) { w.decode(&w.patternReader.Decoder, p) }},
		{kind: "audio", put: func(p replay.Packet) { w.decode(&w.chirpFinder.Decoder, p) }},
	}}
	return w
}

// decode starts a new decoder after one has failed.
func (w *watcher) decode(d *replay.Decoder, p replay.Packet) {
	if err := d.Put(p); err != nil {
		w.err = err
		d.Close()
	}
}

func (w *watcher) note(err error) {
	if err != nil {
		w.err = err
	}
}

func (w *watcher) run(ctx context.Context) {
	ticker := time.NewTicker(poll)
	defer ticker.Stop()
	for ctx.Err() == nil {
		w.note(w.tail.read())
		w.summarize()
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

func (w *watcher) summarize() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.patternReader.frames == 0 {
		w.camera.Advice = "no picture yet"
		return
	}
	w.camera.Sees, w.camera.Advice = w.patternReader.sees(), advice(w.patternReader.recent)
	w.simulated = w.camera.Sees && w.patternReader.readings[len(w.patternReader.readings)-1].code.Simulated
	sound := &w.tail.tracks[audio]
	if len(sound.marks) == 0 {
		return
	}
	w.heard, w.soundUntil = nil, sound.stored(sound.end)
	for i := len(w.chirpFinder.chirps) - 1; i >= 0 && w.chirpFinder.chirps[i] > sound.end-hearsWithin; i-- {
		w.heard = append(w.heard, sound.stored(w.chirpFinder.chirps[i]))
	}
}

// describe says how the camera is doing, given the chirps that the page has played.
func (w *watcher) describe(played []model.Wall) screen.Camera {
	w.mu.Lock()
	defer w.mu.Unlock()
	c := w.camera
	if w.simulated {
		played = optical.Scheduled(w.soundUntil.Add(-hearsWithin-optical.LongestDelay), w.soundUntil).Chirps
	}
	c.Hears = optical.Hears(w.heard, played)
	if c.Sees && !c.Hears && len(played) > 0 && w.soundUntil.Sub(played[0]) > hearsWithin && !w.simulated {
		c.Advice = strings.TrimPrefix(c.Advice+"; louder", "; ")
	}
	return c
}

// settle works out the final times of the newest footage. It tries again, since the recorder may be in the middle of
// writing or renaming the file.
func (w *watcher) settle() error {
	const tries, pause = 4, 100 * time.Millisecond
	err := w.tail.preview()
	for try := 1; try < tries && err != nil; try++ {
		time.Sleep(pause)
		w.note(w.tail.read())
		err = w.tail.preview()
	}
	return err
}

// finish reads the rest of the footage, and returns all that was observed with the times that are now stored.
func (w *watcher) finish() optical.Observed {
	for _, p := range w.tail.pieces {
		p.size = 0
	}
	w.note(w.tail.read())
	unsettled := w.settle()
	w.note(errors.Join(w.patternReader.Finish(), w.chirpFinder.Finish()))
	pictures, sound := &w.tail.tracks[video], &w.tail.tracks[audio]
	o := optical.Observed{Name: w.name, Frames: w.patternReader.frames, Audio: sound.track, Transits: w.tail.transits()}
	if pictures.track != nil {
		o.Video = *pictures.track
	}
	if unsettled != nil && w.patternReader.frames > 0 {
		o.Notes = append(o.Notes, "Its newest footage counts with its draft times: "+unsettled.Error()+".")
	}
	for _, r := range w.patternReader.readings {
		o.Sightings = append(o.Sightings, optical.Sighting{At: pictures.stored(r.fed), Code: r.code})
	}
	for _, fed := range append(w.chirpFinder.chirps, w.chirpFinder.detector.Finish()...) {
		o.Chirps = append(o.Chirps, sound.stored(fed))
	}
	switch {
	case w.patternReader.frames > 0:
		o.Trouble = "it never saw the pattern; try this: " + advice(w.patternReader.outcomes)
	case w.err != nil:
		o.Trouble = "its footage cannot be read: " + w.err.Error()
	default:
		o.Trouble = "it gave no picture"
	}
	return o
}
