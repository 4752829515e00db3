package camera

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"genlock/config"
	"genlock/internal/clock/model"
	"genlock/internal/ingest/camevents"
	"genlock/internal/ingest/camtls"
	"genlock/internal/ingest/onvif"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media/drops"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/events"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/segment"
)

// eventLog stores a camera's own events. Nothing that records waits for it.
type eventLog struct {
	camera  *Camera
	watcher *camevents.Watcher
	drops   drops.Log
	count   atomic.Int64
	// run is the latest of the main stream.
	run atomic.Pointer[string]
	// unheard and unstored are the present troubles.
	unheard, unstored trouble

	// running is held by the period that has the watcher. It guards stored, which has the events that may change.
	running sync.Mutex
	stored  map[int]events.Event
}

// ONVIF returns the way to a camera's ONVIF device service.
func ONVIF(c config.Camera) onvif.Camera {
	return onvif.Camera{
		Address: c.ONVIFAddress(), Username: c.Username, Password: c.Password.Reveal(),
		Trust: camtls.Policy{Fingerprint: c.TLSFingerprint, Legacy: c.TLSLegacy},
	}
}

func newEventLog(c *Camera) *eventLog {
	l := &eventLog{camera: c, stored: map[int]events.Event{}}
	l.run.Store(new(string))
	l.drops = drops.Log{Tally: c.shared.Tally(segment.Main)}.Track(sdp.Metadata)
	l.watcher = camevents.New(camevents.Options{
		ONVIF: ONVIF(c.config), Stated: c.config.ONVIF != "", Reports: c.shared.Clock.CameraClock, Tell: l.store,
		Trouble: func(err error) { l.note(&l.unheard, "the camera's events cannot be had", err) }, Log: l.drops,
	})
	c.shared.Metadata = &l.watcher.Metadata
	return l
}

func (l *eventLog) follow(ctx context.Context) {
	l.running.Lock()
	defer l.running.Unlock()
	l.watcher.Run(ctx)
}

// store writes an event that is new or has changed.
func (l *eventLog) store(told camevents.Event) {
	c := l.camera
	wall := func(at model.UST) int64 { return c.shared.Clock.Wall(c.shared.Clock.Steady(at)).Micros() }
	was, known := l.stored[told.Number]
	e := events.Event{ID: was.ID, Camera: c.config.Name, Kind: told.Kind, ByArrival: told.ByArrival, Run: *l.run.Load(),
		Span: segment.Span{StartUS: wall(told.Start), EndUS: wall(told.End)}}
	if !known {
		e.ID, was.StartUS = marks.NewID(e.StartUS), e.StartUS
		l.count.Add(1)
		c.host.OnEvent(e)
	}
	if l.stored[told.Number] = e; told.Final {
		delete(l.stored, told.Number)
	}
	const noiseUS = 1000
	near := func(a, b int64) bool { return max(a-b, b-a) < noiseUS }
	if known && near(e.StartUS, was.StartUS) && near(e.EndUS, was.EndUS) && e.ByArrival == was.ByArrival &&
		e.Run == was.Run && l.unstored.text() == "" {
		return
	}
	err := c.host.Writer.Writable()
	if err == nil {
		err = events.Put(c.host.Writer.Dir, events.Change{Event: e, WasUS: was.StartUS})
	}
	if l.note(&l.unstored, "the camera's events cannot be stored", err); err != nil && told.Final {
		l.drops.Drop(drops.EventNotWritten, 1)
	}
}

// trouble is the text of an error, or "".
type trouble struct{ atomic.Value }

func (t *trouble) text() string {
	text, _ := t.Load().(string)
	return text
}

// note logs a trouble when it begins. err is nil when it has ended.
func (l *eventLog) note(t *trouble, message string, err error) {
	if err == nil {
		t.Store("")
		return
	}
	if t.text() == "" {
		l.camera.log.Warn(message, "cause", err)
	}
	t.Store(err.Error())
}

// status returns nil for a nil log.
func (l *eventLog) status() *status.Events {
	if l == nil {
		return nil
	}
	return &status.Events{
		Route: l.watcher.Route(), Count: l.count.Load(), Problem: cmp.Or(l.unstored.text(), l.unheard.text()),
	}
}
