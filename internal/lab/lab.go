package lab

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/lab/stability"
	"genlock/internal/lab/trace"
)

const (
	maxCameras = 1000
	maxNotes   = 20
	maxEvents  = 200
	// maxAbout bounds what is kept about a camera, in entries and in the characters of each.
	maxAbout = 100
)

// Lab takes observations in the order they were made. It is safe for concurrent use.
type Lab struct {
	mu        sync.Mutex
	reference trace.Reference
	cameras   []*camera
	notes     []string
	// wallOffset turns an instant into the observer's wall time.
	wallOffset  time.Duration
	first, last model.UST
	// HostPPM, if set, is the most by which the reference clock's own rate is off.
	HostPPM *float64
}

type camera struct {
	name   string
	model  model.Camera
	tracks []*track
	notes  []string
	events []quality.Event
	about  map[string]string

	// dial follows the wall clock in the reports of one track. A report waits for
	// the next, which tells whether it was late or the clock stepped.
	dial      stability.Survey
	dialTrack *track
	dialNext  *model.Pair
	offset    *time.Duration
}

// New returns a lab. The named cameras are reported on even if nothing is seen of them.
func New(reference trace.Reference, cameras ...string) *Lab {
	l := &Lab{reference: reference}
	for _, name := range cameras {
		l.camera(name)
	}
	return l
}

func (l *Lab) camera(name string) *camera {
	if i := slices.IndexFunc(l.cameras, func(c *camera) bool { return c.name == name }); i >= 0 {
		return l.cameras[i]
	}
	if len(l.cameras) == maxCameras {
		return nil
	}
	l.cameras = append(l.cameras,
		&camera{name: name, about: map[string]string{}, dial: stability.Survey{NanosPerTick: 1000}})
	return l.cameras[len(l.cameras)-1]
}

func note(notes *[]string, text string) {
	if len(*notes) < maxNotes && !slices.Contains(*notes, text) {
		*notes = append(*notes, text)
	}
}

// Add takes an observation.
func (l *Lab) Add(o trace.Observation) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case o.Kind == trace.KindWall:
		l.wallOffset = time.Duration(o.Wall) - time.Duration(o.At)
		if l.first != 0 && l.reference.Clock != "capture" {
			l.last = max(l.last, o.At)
		}
		if o.Unsynced {
			l.reference.Synced = new(false)
		}
		return
	case o.Camera == "":
		note(&l.notes, cmp.Or(o.Text, "an observation names no camera"))
		return
	}
	c := l.camera(o.Camera)
	if c == nil {
		note(&l.notes, "there are too many cameras, and the rest are left out")
		return
	}
	switch t := c.track(o.Track); {
	case o.Kind == trace.KindNote:
		note(&c.notes, o.Text)
		if l.first != 0 {
			l.last = max(l.last, o.At)
		}
	case o.Kind == trace.KindAbout && len(c.about) < maxAbout:
		c.about[o.Name] = fmt.Sprintf("%.*s", maxAbout, o.Text)
	case o.Kind == trace.KindRoundTrip:
		c.model.AddRoundTrip(o.RoundTrip, model.RoundTripSource(o.Text), o.At)
	case o.Kind == trace.KindTrack && o.ClockRate > 0 && o.SampleRate >= 0 && (o.Track == "video" || o.Track == "audio"):
		c.connect(t, o)
	case t == nil:
	case o.Kind == trace.KindFrame:
		l.first, l.last = cmp.Or(l.first, o.At), max(l.last, o.At)
		t.frame(o)
		c.takeEvents(l.wallOffset)
	case o.Kind == trace.KindReport:
		c.report(t, o, l.wallOffset)
	}
}

func (c *camera) track(kind string) *track {
	for _, t := range c.tracks {
		if t.kind == kind {
			return t
		}
	}
	return nil
}

func (c *camera) connect(t *track, o trace.Observation) {
	if t == nil {
		t = &track{kind: o.Track, steps: steps{audio: o.Track == "audio"}}
		c.tracks = append(c.tracks, t)
		slices.SortFunc(c.tracks, func(a, b *track) int { return cmp.Compare(b.kind, a.kind) })
	}
	t.release(0, true)
	t.connect(c.model.Connect(model.TrackConfig{Name: "main/" + o.Track, ClockRate: o.ClockRate,
		SampleRate: o.SampleRate}), o)
}

func (c *camera) report(t *track, o trace.Observation, wallOffset time.Duration) {
	r := model.SenderReport{RTP: o.RTP, NTP: o.NTP, Arrival: o.At}
	t.report(r, model.UST(r.NTP.CameraTime()).Add(-wallOffset))
	c.takeEvents(wallOffset)
	reading, running := c.model.CameraClock(o.At)
	if !running {
		c.offset = nil
		return
	}
	c.offset = new(time.Duration(reading.Wall) - time.Duration(o.At) - wallOffset)
	c.dialTrack = cmp.Or(c.dialTrack, t)
	if c.dialTrack == t && r.NTP != 0 {
		if c.dialNext != nil {
			c.dial.Add(*c.dialNext)
		}
		c.dialNext = &model.Pair{MSC: model.MSC(r.NTP.CameraTime() / 1000), UST: o.At}
	}
}

func (c *camera) takeEvents(wallOffset time.Duration) {
	for _, e := range c.model.TakeEvents() {
		if e.Kind == model.EventCameraClockStep {
			c.dial.Break()
			c.dialNext = nil
		}
		if len(c.events) < maxEvents {
			c.events = append(c.events, quality.Event{
				AtUS: model.Wall(e.At).Add(wallOffset).Micros(), Kind: string(e.Kind), Track: e.Track,
				SizeUS: e.Size.Microseconds(),
			})
		}
	}
}

// Finish takes the frames that are still held, and returns the report.
func (l *Lab) Finish() *Report {
	l.mu.Lock()
	for _, c := range l.cameras {
		for _, t := range c.tracks {
			t.release(0, true)
			t.methods.Flush()
			t.steps.flush()
		}
	}
	l.mu.Unlock()
	return l.Report()
}
