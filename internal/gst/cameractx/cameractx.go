// Package cameractx holds what the elements of one camera have in common. They find it
// by the camera's name, in a GstContext of their pipeline.
package cameractx

import (
	"sync"
	"sync/atomic"

	"genlock/internal/clock/live"
	"genlock/internal/gst/gstc"
	"genlock/internal/ingest/connect"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/media/drops"
	"genlock/internal/storage/segment"
)

// The messages that genlocksrc posts when video stops on an open connection, and when a new connection takes over.
const (
	StallMessage    = "genlock-stall"
	TakeoverMessage = "genlock-takeover"
)

// Camera is what the elements of a camera have in common. It outlives their
// pipelines for as long as someone holds it.
type Camera struct {
	Clock  *live.Clock
	Quirks rtsp.Quirks
	// Metadata, if set, takes the ONVIF metadata track of the main stream.
	Metadata *connect.Metadata
	// Observer, if set, hears of what is written.
	Observer segment.Observer
	// SegmentLength, if not zero, stands in for the sink's property, and may change.
	SegmentLength atomic.Int64
	// Resample is set by the sink while it needs the sound of its original pad resampled, on its audio pad.
	Resample atomic.Bool
	// Viewers are the live sides of the streams, by name. The map does not change while elements use it.
	Viewers map[string]Viewer

	tallies, backlogs sync.Map
}

// Viewer passes a stream on to those who watch it live.
type Viewer interface {
	// Offer must not wait, and copies what it keeps.
	Offer(segment.Sample)
	Watched() bool
}

// Backlog returns what a stream has waiting for the disk.
func (c *Camera) Backlog(stream string) *segment.Backlog {
	backlog, _ := c.backlogs.LoadOrStore(stream, new(segment.Backlog))
	return backlog.(*segment.Backlog)
}

// Tally returns the counts of what a stream has dropped.
func (c *Camera) Tally(stream string) *drops.Tally {
	tally, _ := c.tallies.LoadOrStore(stream, new(drops.Tally))
	return tally.(*drops.Tally)
}

type entry struct {
	camera  *Camera
	holders int
	// offered means that the program has set the camera up, and so knows which tracks are its own.
	offered bool
}

// cameras are those of one pipeline.
type cameras struct {
	sync.Mutex
	byName  map[string]*entry
	members []*member
}

func camerasOf(element gstc.Element) *cameras {
	return gstc.Shared[cameras](element, "genlock.cameras")
}

// Acquire returns the named camera of an element's pipeline, and a function that lets go
// of it. If there is none, it puts offer there, or a new one if offer is nil.
func Acquire(element gstc.Element, name string, offer *Camera) (camera *Camera, release func()) {
	all := camerasOf(element)
	all.Lock()
	defer all.Unlock()
	if all.byName == nil {
		all.byName = map[string]*entry{}
	}
	e := all.byName[name]
	if e == nil {
		e = &entry{camera: offer, offered: offer != nil}
		if offer == nil {
			e.camera = &Camera{Clock: live.New(live.Options{})}
		}
		all.byName[name] = e
	}
	e.holders++
	return e.camera, sync.OnceFunc(func() {
		all.Lock()
		defer all.Unlock()
		e.holders--
		if e.holders == 0 {
			delete(all.byName, name)
		}
	})
}
