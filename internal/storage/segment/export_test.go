package segment

// MaxQueued is the memory that a slow disk can take from a stream.
const MaxQueued = maxQueued

// BeforeEachStep has the recorder call step wherever a kill could come in the finishing or re-dating of a segment.
func (r *Recorder) BeforeEachStep(step func()) { r.disk.window.step = step }

// BeforeEachStep is as for a Recorder.
func (r *Refitter) BeforeEachStep(step func()) { r.window.step = step }
