package cameractx

import (
	"slices"

	"genlock/internal/clock/live"
	"genlock/internal/gst/gstc"
)

// Unnamed is the camera of an element whose property is not set.
const Unnamed = "camera"

// Track is what one genlockretime feeds to a clock.
type Track struct {
	Camera, Stream, Kind string
	Retimer              gstc.Element
	// Input is the retimer's pad.
	Input gstc.Pad
}

// member is a track that has a clock.
type member struct {
	Track
	// source plays its camera by RTSP. It is zero for plain RTP and devices, which do not tell what belongs together.
	source gstc.Element
	clock  *live.Clock
}

// otherCamera reports whether two tracks of one name come from two RTSP sources that nobody has said to be one camera.
func (m *member) otherCamera(o *member) bool {
	var none gstc.Element
	return m.Camera == Unnamed && m.Stream == o.Stream && m.source != none && o.source != none && m.source != o.source
}

func (m *member) excludes(o *member) bool {
	return m.otherCamera(o) || m.Stream == o.Stream && m.Kind == o.Kind
}

// Join returns the clock for a track of a camera that has been acquired, and a function that gives it up.
//
// Tracks of one name share a clock unless they cannot be one camera's. unsure says that the track was kept from
// another although neither names nor sources tell the cameras apart.
func Join(t Track) (clock *live.Clock, unsure bool, leave func()) {
	m, all := &member{Track: t, source: t.Input.Upstream("genlocksrc", "rtspsrc")}, camerasOf(t.Retimer)
	all.Lock()
	defer all.Unlock()
	e := all.byName[t.Camera]
	if e.offered {
		return e.camera.Clock, false, func() {}
	}
	var ofSource, ofName, barred []*live.Clock
	for _, o := range all.members {
		switch {
		case o.Camera != t.Camera:
		case m.excludes(o):
			barred, unsure = append(barred, o.clock), unsure || !m.otherCamera(o)
		case o.source == m.source:
			ofSource = append(ofSource, o.clock)
		default:
			ofName = append(ofName, o.clock)
		}
	}
	choices := slices.Concat(ofSource, ofName, []*live.Clock{e.camera.Clock, live.New(live.Options{})})
	m.clock = choices[slices.IndexFunc(choices, func(c *live.Clock) bool { return !slices.Contains(barred, c) })]
	all.members = append(all.members, m)
	return m.clock, unsure, func() {
		all.Lock()
		defer all.Unlock()
		all.members = slices.DeleteFunc(all.members, func(o *member) bool { return o == m })
	}
}

// ClockBehind returns the clock that dates what reaches a pad of an element, or nil if no track there has joined one.
func ClockBehind(element gstc.Element, pad gstc.Pad) *live.Clock {
	retimer, all := pad.Upstream("genlockretime"), camerasOf(element)
	all.Lock()
	defer all.Unlock()
	for _, m := range all.members {
		if m.Retimer == retimer {
			return m.clock
		}
	}
	return nil
}
