package camera

import "genlock/internal/gst/gstc"

// fork takes what leaves the sound's retimer. It gives the sink the camera's own packets if they can be kept, and has
// the sound's pipeline run whenever they cannot. It runs on the source's thread.
type fork struct {
	*sound
	// original is linked to the sink's pad of that name, and keeps means that the packets go there.
	original gstc.Pad
	keeps    bool
}

func (f *fork) chain(b gstc.Buffer) gstc.Flow {
	if f.keeps && b.PTS() != gstc.None {
		// If the sink fails, it ends the attempt itself.
		f.original.Push(b.Ref())
		f.heard()
		if on := f.shared.Resample.Load(); f.inlet.demand(on) {
			f.tellResampling(on)
		}
	}
	return f.inlet.chain(b)
}

func (f *fork) tellResampling(on bool) {
	if on && f.firstTime("resampling") {
		f.log.Info("the sound drifts or jumps too much to be kept as it is, so it is resampled while that lasts")
	}
	f.log.Debug("resampling the sound", "on", on)
}

func (f *fork) event(e gstc.Event) bool {
	switch e.Type() {
	case gstc.EventCaps:
		// It ends the packets of the format before.
		f.original.PushEvent(gstc.NewStreamStart("genlock-original", gstc.NewGroup()))
		if f.keeps = keepsOriginal(f.camera, e.Structure()); f.keeps {
			f.original.PushEvent(e.Ref())
			f.original.PushEvent(gstc.NewSegment())
		}
		defer f.inlet.demand(!f.keeps)
	case gstc.EventGap, gstc.EventEOS:
		f.original.PushEvent(e.Ref())
	default:
	}
	return f.inlet.event(e)
}
