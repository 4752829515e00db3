package clocksim

import (
	"math"
	"math/rand/v2"
	"time"

	"genlock/internal/clock/model"
)

// trackState steps through a track's frames. Times are seconds since Start.
type trackState struct {
	Track
	rng  *rand.Rand
	base uint32

	captured float64 // of the next frame
	crystal  float64 // what the track's crystal showed then
	stamp    float64 // its RTP ticks since base
	speed    float64
	pace     float64
	dawdle   float64 // its share of DelayJitter and KeyDelay
	sent     float64 // when the frame before it left
	slew     Slew
	// tickPhase is where the ticks of a coarse clock fall, in seconds.
	tickPhase float64
	// frames counts those that were captured, and lost those in a row that did not arrive.
	frames, lost int

	// held are B-frames that wait for the reference frame after them.
	held, due  []pending
	last       pending
	nextReport float64
	first      *model.SenderReport
}

type pending struct {
	rtp      uint32
	captured float64
}

func newTrackState(t Track, rng *rand.Rand, start float64) *trackState {
	s := &trackState{Track: t, rng: rng, base: rng.Uint32(), captured: start, crystal: start, sent: math.Inf(-1)}
	s.dawdle = t.KeyDelay.Seconds()
	s.tune()
	return s
}

func (t *trackState) tune() {
	t.speed, t.pace = 1+t.PPM(seconds(t.captured))*1e-6, 1
	if t.StampPace != nil {
		t.pace = t.StampPace(seconds(t.captured))
	}
}

func (t *trackState) ticks() int {
	if since := seconds(t.captured) - t.Idle.At; since >= 0 && since < t.Idle.Size {
		return t.IdleTicks
	}
	return t.Ticks
}

func (t *trackState) period() float64 { return float64(t.ticks()) / float64(t.ClockRate) / t.speed }

// size is that of the next frame.
func (t *trackState) size() int {
	if t.isKey() {
		return t.Bytes + t.KeyBytes
	}
	return t.Bytes
}

func (t *trackState) isKey() bool { return t.GOP > 0 && t.frames%t.GOP == 0 }

// loses reports whether a frame is lost on the way, and otherwise tells it how many were before it.
func (t *trackState) loses(f *model.Frame, share float64) bool {
	if share > 0 && t.rng.Float64() < share {
		t.lost++
		return true
	}
	f.Lost, t.lost = t.lost, 0
	return false
}

// latency is the least time from the capture of a frame, or of a packet's first sample, to its sending.
func (t *trackState) latency() float64 {
	if t.Audio {
		return t.period() + t.Delay.Seconds()
	}
	return t.Delay.Seconds()
}

func (t *trackState) sendTime() float64 {
	if len(t.due) > 0 {
		return t.sent
	}
	at := t.captured + t.latency() + t.dawdle
	if t.Bundle > 1 {
		at += float64(t.Bundle-1-t.frames%t.Bundle) * t.period()
	}
	return max(t.sent, t.coarse(at, t.SendTick)+t.SendTick.Seconds())
}

func (t *trackState) crystalAt(at float64) float64 { return t.crystal + (at-t.captured)*t.speed }

func (t *trackState) rtpAt(at, errorSeconds float64) uint32 {
	elapsed := ((at-t.captured)*t.speed+errorSeconds)*t.pace + total(t.Jumps, at).Seconds()
	elapsed += t.slew.By(seconds(at)).Seconds()
	return t.base + uint32(int64(math.Round(t.stamp+elapsed*float64(t.ClockRate))))
}

// frame returns the next frame in sending order, unless it is held or muted.
func (t *trackState) frame() (f model.Frame, captured model.UST, sent bool) {
	var p pending
	if len(t.due) > 0 {
		p, t.due = t.due[0], t.due[1:]
	} else {
		p = t.capture()
		if len(t.held) < t.BFrames {
			t.held = append(t.held, p)
			return f, 0, false
		}
		t.due, t.held = t.held, nil
	}
	for _, m := range t.Mutes {
		if since := seconds(p.captured); since >= m.At && since < m.At+m.Size {
			return f, 0, false
		}
	}
	t.last, f.RTP = p, p.rtp
	if t.Audio {
		f.Samples = t.Ticks
	}
	return f, Start.Add(seconds(p.captured)), true
}

func (t *trackState) capture() pending {
	t.sent = t.sendTime()
	at, jitter := t.captured, 0.0
	if t.OnFetch {
		at = t.sent - t.SendLag.Seconds()
	}
	if t.StampJitter > 0 {
		jitter = (2*t.rng.Float64() - 1) * t.StampJitter.Seconds()
	}
	p := pending{rtp: t.rtpAt(at, t.coarse(at+jitter, t.StampStep)-at), captured: t.captured}
	t.frames++
	if t.WildEvery > 0 && t.frames%t.WildEvery == 0 {
		p.rtp -= uint32(9800 * t.ClockRate)
	}
	t.dawdle = 0
	if t.DelayJitter > 0 {
		t.dawdle = t.rng.Float64() * t.DelayJitter.Seconds()
	}
	if t.isKey() {
		t.dawdle += t.KeyDelay.Seconds()
	}
	t.beat(true)
	if t.SkipEvery > 0 && t.frames%t.SkipEvery == 0 {
		t.beat(!t.Counted)
	}
	return p
}

// beat moves on to the sensor's next frame.
func (t *trackState) beat(stamped bool) {
	if stamped {
		t.stamp += float64(t.ticks()) * t.pace
	}
	t.crystal += t.period() * t.speed
	t.captured += t.period()
	t.tune()
}

func (t *trackState) report(at float64, wall func(at float64) model.Wall) model.SenderReport {
	r := model.SenderReport{RTP: t.rtpAt(at, 0), NTP: wall(at).Add(t.ReportOffset).NTP()}
	switch t.Reports {
	case Zero:
		return model.SenderReport{}
	case Frozen:
		if t.first == nil {
			t.first = &r
		}
		return *t.first
	case Stuck:
		return model.SenderReport{RTP: t.base, NTP: wall(0).NTP() &^ (1<<40 - 1)}
	case Unrelated:
		r.RTP += 0x4d2c6b1f
	case LastPacket:
		r.RTP = t.last.rtp
	case StalePair:
		r.RTP, r.NTP = t.last.rtp, wall(t.last.captured).Add(t.ReportOffset).NTP()
	case AtSend:
		r.RTP = t.rtpAt(at-t.latency()+t.SendLag.Seconds(), 0)
	case Honest, None:
	}
	return r
}

// coarse reads a time off a clock that ticks in steps.
func (t *trackState) coarse(at float64, step time.Duration) float64 {
	if step == 0 {
		return at
	}
	return math.Floor((at+t.tickPhase)/step.Seconds())*step.Seconds() - t.tickPhase
}
