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
		on := f.shared.Resample.Load()
		if f.inlet.demand(on) {
			f.tellResampling(on)
		}
		// Otherwise the resampler says so, or why it fails.
		if !on {
			f.heard()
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
		keeps := keepsOriginal(f.camera, e.Structure())
		if keeps != f.keeps {
			// It tells the sink that any packets so far have ended.
			f.original.PushEvent(gstc.NewStreamStart("genlock-original", gstc.NewGroup()))
		}
		if keeps {
			f.original.PushEvent(e.Ref())
			f.original.PushEvent(gstc.NewSegment())
		}
		if !keeps || !f.keeps {
			defer f.inlet.demand(!keeps)
		}
		f.keeps = keeps
	case gstc.EventGap:
		if f.keeps {
			f.original.PushEvent(e.Ref())
		}
	case gstc.EventEOS:
		f.original.PushEvent(e.Ref())
	default:
	}
	return f.inlet.event(e)
}
