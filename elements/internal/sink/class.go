// Package sink is the genlocksink element.
//
// Stock muxers will not do: mp4mux drops a track's start offset in fragmented
// files, and none names files for a frame's capture time or syncs them.
package sink

import (
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/elements/internal/define"
	"genlock/internal/gst/caps"
)

type settings struct {
	dir, camera, stream string
	length              time.Duration
}

// Class describes the element.
var Class = &define.Class[*sink]{
	Name: "genlocksink", LongName: "genlock segment sink", Kind: "Sink/File",
	Description: "Writes fragmented MP4 segments, each named for the capture time of its first frame",
	New:         newSink,
	Pads: []define.Pad{
		{Name: "video", Caps: caps.Video, Direction: gst.PadDirectionSink, Presence: gst.PadPresenceAlways},
		{Name: "audio", Caps: caps.MP4Audio, Direction: gst.PadDirectionSink, Presence: gst.PadPresenceAlways},
		{Name: "original", Caps: caps.MP4Audio, Direction: gst.PadDirectionSink, Presence: gst.PadPresenceAlways},
	},
	Properties: []define.Property[*sink]{
		define.String("dir", "Folder of the archive; segments go under <dir>/<camera>/", "recordings",
			func(s *sink) *string { return &s.settings.dir }),
		define.Camera(func(s *sink) *string { return &s.settings.camera }),
		define.Stream(func(s *sink) *string { return &s.settings.stream }),
		define.Duration("segment-length", "Least length of a segment, which ends at the next key frame", time.Minute,
			func(s *sink) *time.Duration { return &s.settings.length }),
	},
}
