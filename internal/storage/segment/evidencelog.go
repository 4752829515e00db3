package segment

import (
	"time"

	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/clock/settle"
)

// evidenceLog gathers the evidence for a segment that is being written. With no witness, or for samples that the
// witness did not stamp, it gathers nothing and corrects nothing.
type evidenceLog struct {
	witness      *live.Witness
	video, audio *model.Log
	// source is the header as far as it is known, and began the time source when the file began.
	source settle.Header
	began  live.WallState
	// spoilt means that a sample came from another connection than the file's, so that the evidence does not fit.
	spoilt bool

	// correction is that of the video when the file began, and latest is the same now.
	correction, latest time.Duration
	// soundShift is added to the stamps of all the file's sound. It is fixed at the first packet.
	soundShift time.Duration
	hasSound   bool
	// soundLatest is the sound's correction now.
	soundLatest time.Duration

	// frames are the positions of the frames that wait for a fragment.
	frames []int64
	buffer []byte
}

func newEvidenceLog(w *live.Witness, first live.Place) evidenceLog {
	if first.Log == nil {
		return evidenceLog{}
	}
	p := evidenceLog{witness: w, video: first.Log, began: w.Wall(), correction: first.Correction, latest: first.Correction}
	p.source = settle.Header{Video: w.Source(first.Log), Wall: p.began.Line, SourceBoundUS: p.began.Bound.Microseconds()}
	return p
}

// header returns what the record is to say. Until the file has sound, next is where that is expected from.
func (p *evidenceLog) header(sound bool, next *model.Log) *settle.Header {
	if p.witness == nil || p.spoilt {
		return nil
	}
	if p.audio == nil && next != nil && sound {
		p.audio, p.source.Audio = next, new(p.witness.Source(next))
	}
	return new(p.source)
}

func (p *evidenceLog) addVideo(place live.Place) {
	if p.witness == nil {
		return
	}
	p.frames = append(p.frames, place.Position)
	if place.Log == p.video {
		p.latest = place.Correction
	} else {
		p.spoilt = true
	}
}

// addAudio returns what to add to a packet's stamp. shift is what would suit this packet alone.
func (p *evidenceLog) addAudio(place live.Place, shift time.Duration) time.Duration {
	if !p.hasSound {
		p.soundShift, p.hasSound = shift, true
		if p.witness != nil && place.Log != nil && place.Log != p.audio {
			p.audio, p.source.Audio = place.Log, new(p.witness.Source(place.Log))
		}
	}
	p.soundLatest = place.Correction
	return p.soundShift
}

// staleness is how far the corrections that the file began with are from the best ones now.
func (p *evidenceLog) staleness() time.Duration {
	stale := (p.latest - p.correction).Abs()
	if p.hasSound {
		stale = max(stale, (p.soundLatest - p.correction - p.soundShift).Abs())
	}
	return stale
}

// end takes the time source as it now stands, if it is still the file's.
func (p *evidenceLog) end(sameClock bool) {
	if p.witness == nil || !sameClock {
		return
	}
	now := p.witness.Wall()
	p.source.Wall = now.Line
	p.source.SourceBoundUS = (max(p.began.Bound, now.Bound) + now.Nudged - p.began.Nudged).Microseconds()
}

// chunk returns the evidence for a fragment of some frames and packets. It is valid until the next call.
func (p *evidenceLog) chunk(frames int, sound []Sample, last bool) []byte {
	// Without its closing record, only a missing chunk shows that a file's evidence is spoilt.
	if p.witness == nil || p.spoilt {
		return nil
	}
	// A fragment of sound alone may come after the next file has begun, which the new evidence belongs to.
	var c settle.Chunk
	if frames > 0 {
		c = p.witness.NewEvidence(p.video, p.audio, last)
	}
	c.Frames = p.frames[:frames]
	if len(sound) > 0 && p.audio != nil {
		first, last := sound[0], sound[len(sound)-1]
		c.Sound = []int64{p.soundPosition(first), p.soundPosition(last)}
	}
	p.buffer = c.Append(p.buffer[:0])
	p.frames = p.frames[:copy(p.frames, p.frames[frames:])]
	return p.buffer
}

// soundPosition also places the packets that an encoder sends after their connection has ended.
func (p *evidenceLog) soundPosition(s Sample) int64 {
	if s.place.Log == p.audio {
		return s.place.Position
	}
	return p.witness.Position(p.audio, s.Time-model.Steady(p.soundShift))
}
