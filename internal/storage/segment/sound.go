package segment

import (
	"bytes"
	"slices"
	"time"

	"math"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// spliceWait is how long the camera's own sound is held after a jump, for the resampler to start.
const spliceWait = 3 * time.Second

// soundQueue holds one version of a stream's sound until the video shows which segment it belongs in.
type soundQueue struct {
	waiting []Sample
	// format and log are those of the last packet.
	format *media.Format
	log    *model.Log
	// The sound has been coming from since, and reaches until.
	since, until model.Steady
	// resumed means that it has begun anew at since. resuming is set until then.
	resuming, resumed bool
	// unbroken means that the last packet was stored.
	unbroken bool
}

// Audio adds a packet of AAC or Opus, which is stored at its time.
func (r *Recorder) Audio(s Sample) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.addSound(&r.audio, s)
}

// Original adds a packet of AAC or Opus as the camera sent it, with its true time and length. Segments keep these
// wherever they stay with the picture when played back to back. Elsewhere they take the same sound from Audio, which
// must bring it resampled for as long as Resamples says so.
func (r *Recorder) Original(s Sample) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.addSound(&r.original, s)
}

// Quiet says that Original has nothing up to a time. Silent packets take its place, so that the segments keep their
// sound track for when it is back.
func (r *Recorder) Quiet(until model.Steady) (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	q := &r.original
	if q.format == nil {
		return nil
	}
	s := Sample{Key: true, Format: q.format, Data: q.format.Silence(math.MaxInt64)}
	s.Duration = time.Duration(float64(s.countedLength()) * (1 + r.drift.rate))
	s.Time = max(q.until, until-model.Steady(longestFill))
	for ; err == nil && s.Data != nil && s.Duration > 0 && s.Time+model.Steady(s.Duration) <= until; s.Time = q.until {
		err = r.addSound(q, s)
	}
	return err
}

// EndOriginal says that the sound now comes through Audio alone.
func (r *Recorder) EndOriginal() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.original.format, r.drift = nil, drift{}
}

// Resamples reports whether any segment needs the sound of Original resampled.
func (r *Recorder) Resamples() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.drift.excessive || r.storesAudio()
}

func (r *Recorder) storesAudio() bool {
	return slices.ContainsFunc(r.files, func(f *file) bool { return f.sound == &r.audio })
}

// ResumeAudio says that the sound of Audio begins anew. The first key frame after that starts a segment, since many
// players skip a hole in the sound, and would play the rest of it early.
func (r *Recorder) ResumeAudio() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.audio.resuming = r.audio.format != nil
}

func (r *Recorder) expectedLength() time.Duration { return max(r.options.Length, r.lastLength) }

// horizon is how far a packet's rate is projected: over a segment, but a young estimate is rough, and is believed
// only a little beyond the time that it has been measured for. That little is to reach the next key frame.
func (r *Recorder) horizon(s Sample) time.Duration {
	const longestLead = 5 * time.Second
	age := time.Duration(s.Time - r.original.since)
	return min(r.expectedLength(), age+min(age/2, longestLead))
}

// reviewDrift lets the next segment go back to the camera's own sound, if this one had no need to resample it.
func (r *Recorder) reviewDrift() {
	d := &r.drift
	// The margin keeps a crystal that is at the limit from changing over again and again.
	d.excessive = d.excessive && (d.jumped || d.strays(r.expectedLength()*11/10))
	d.stray, d.jumped = 0, false
	for i := 0; !d.excessive && i < len(r.original.waiting); i++ {
		r.original.waiting[i].misfit = false
	}
}

func (r *Recorder) addSound(q *soundQueue, s Sample) error {
	s.Data, s.place = bytes.Clone(s.Data), r.place("audio", s.Time)
	// A new connection leads to a new segment anyway, so the time before it is no jump.
	if q == &r.original && q.format != nil && s.place.Log == q.log {
		s.misfit = r.drift.add(s, time.Duration(s.Time-q.until), r.horizon(s))
	}
	if q.format == nil || q.resuming {
		q.since, q.resumed, q.resuming = s.Time, q.resuming, false
	}
	q.waiting, r.sound = append(q.waiting, s), s.place
	q.format, q.log, q.until = s.Format, s.place.Log, s.Time+model.Steady(s.Duration)
	for time.Duration(s.Time-q.waiting[0].Time) > maxAhead {
		q.waiting = q.waiting[1:]
		r.dropSound(q, 1)
	}
	r.releaseEarly()
	r.distributeAudio(r.latest)
	return r.disk.failure()
}

// dropSound counts packets that are not stored, unless the other version of them is.
func (r *Recorder) dropSound(q *soundQueue, packets int) {
	if q == &r.audio && r.original.format == nil || q == &r.original && !r.storesAudio() {
		r.options.Log.Track("audio").Drop(drops.SoundWithoutPicture, packets)
	}
}

// amongVideo turns a stamp of the sound into one of the video.
func (r *Recorder) amongVideo(at model.Steady) model.Steady {
	return at + model.Steady(r.sound.Correction-r.picture.Correction)
}

// soundLag is how much later than the picture the camera sends its sound.
func (f *file) soundLag() time.Duration {
	video, audio := f.record.Track("video"), f.record.Track("audio")
	if video == nil || audio == nil {
		return 0
	}
	return time.Duration(max(0, audio.DelayUS-video.DelayUS)) * time.Microsecond
}

// soundFor returns the sound for a segment that starts at a time, or nil if none is coming.
func (r *Recorder) soundFor(start model.Steady, lag time.Duration) *soundQueue {
	q := &r.original
	// A decoder needs one packet to get going, and the encoder after it another.
	ready := r.audio.format != nil && !r.audio.resuming && time.Duration(q.until-r.audio.until) < maxSkew &&
		r.amongVideo(r.audio.since)+model.Steady(handover(r.audio.format)) <= start
	if q.format == nil || r.drift.excessive && ready {
		q = &r.audio
	}
	if q.format == nil || time.Duration(start-r.amongVideo(q.until)) > 2*maxSkew+lag {
		return nil
	}
	return q
}

// handover is how long the two versions of the sound overlap where one takes over from the other. The first packet
// of the new one may begin a packet late, and a decoder gets it wrong. Opus needs 80 ms (RFC 7845, section 4.6).
func handover(f *media.Format) time.Duration {
	return max(2*media.Span(media.AACFrameLength, f.SampleRate), 100*time.Millisecond) + 20*time.Millisecond
}

// soundStart leaves room to centre the camera's own sound.
func (f *file) soundStart() model.Steady {
	if f.count != nil {
		return f.start + model.Steady(maxStray)
	}
	return f.start
}

// soundEnd returns where the sound of the file with an index ends, or 0 if that is not known yet.
func (r *Recorder) soundEnd(i int) model.Steady {
	f := r.files[i]
	switch {
	case f.nextStart == 0 || f.sound == nil || r.files[i+1].sound == nil:
		return f.end
	case r.files[i+1].sound != f.sound:
		return f.end + model.Steady(max(handover(f.audio.format), handover(r.files[i+1].audio.format)))
	}
	return r.files[i+1].soundStart()
}

// distributeAudio hands out the packets that start before until, and finishes
// the segments that can expect no more.
func (r *Recorder) distributeAudio(until model.Steady) {
	if len(r.files) == 0 {
		return
	}
	if r.distribute(&r.original, until) {
		r.distribute(&r.audio, until)
	}
	for len(r.files) > 1 {
		f := r.files[0]
		if q := f.sound; q != nil && time.Duration(r.latest-f.end) < maxSkew+f.soundLag() {
			next := q.until
			if len(q.waiting) > 0 {
				next = q.waiting[0].Time
			}
			if r.amongVideo(next) < r.soundEnd(0) {
				return
			}
		}
		f.finish()
		r.files = r.files[1:]
	}
}

// distribute returns false if it has stopped to wait for the resampler.
func (r *Recorder) distribute(q *soundQueue, until model.Steady) bool {
	taken := 0
	defer func() { q.waiting = slices.Delete(q.waiting, 0, taken) }()
	for _, s := range q.waiting {
		if s.place.Log == r.sound.Log {
			s.place.Correction = r.sound.Correction
		}
		best := s.Time + model.Steady(s.place.Correction)
		if best >= until+model.Steady(r.picture.Correction) {
			break
		}
		f := r.fileFor(q, s, best)
		if f != nil && s.misfit && !f.evidenceLog.hasSound {
			r.drift.jumped = false // the count begins after it
			r.reviewDrift()
		} else if f != nil && s.misfit {
			resampled := &r.audio
			switch late := resampled.format == nil || resampled.until <= s.Time; {
			case late && !r.closing && time.Duration(r.latest-r.amongVideo(s.Time)) < spliceWait:
				return false
			case !late && f.audio.format.Takes(*resampled.format):
				f.splice(resampled)
				f = nil
			}
		}
		taken++
		if q.unbroken = f != nil; f != nil {
			f.addAudio(s, best, r.horizon(s))
		} else {
			r.dropSound(q, 1)
		}
	}
	return true
}

// fileFor returns the file that a packet belongs in, or nil. best is its time as far as it is known now, with the
// correction of its own track.
func (r *Recorder) fileFor(q *soundQueue, s Sample, best model.Steady) *file {
	for i, f := range r.files {
		at, end := best-model.Steady(f.evidenceLog.latest), r.soundEnd(i)
		// What is learned about the offset must not cut a hole in the sound.
		within := (at >= f.soundStart() || q.unbroken && !f.opensRun || f.evidenceLog.hasSound) && (end == 0 || at < end)
		if f.sound != q || !within || s.Format != f.soundFormat && !s.Format.Continues(*f.soundFormat) {
			continue
		}
		if f.count == nil || q == &r.original || s.Time+model.Steady(s.Duration/2) > f.count.until {
			return f
		}
	}
	return nil
}

// splice goes on with resampled sound in a file that has the camera's own. The resampler has begun with the last of
// those packets, so its own go on from them.
func (f *file) splice(resampled *soundQueue) {
	f.sound, f.soundFormat, f.audio.content.Original = resampled, resampled.format, false
	resampled.resumed = false
}

// addAudio takes a packet with its best time. The camera's own sound is centred over horizon.
func (f *file) addAudio(s Sample, best model.Steady, horizon time.Duration) {
	at, stamp := best-model.Steady(f.evidenceLog.latest), s.Time
	if f.count != nil && !f.evidenceLog.hasSound {
		f.count.begin(s, horizon)
		at, stamp = at+f.count.first-s.Time, f.count.first
	}
	shift := model.Steady(f.evidenceLog.addAudio(s.place, time.Duration(max(at, f.start)-stamp)))
	from := len(f.audio.pending)
	if f.count != nil {
		// The sound's retimer has been started again, and has its own idea of the time.
		f.count.broken = f.count.broken || s.place.Log != nil && s.place.Log != f.evidenceLog.audio
		f.audio.pending = f.count.add(f.audio.pending, s, &f.audio.content)
	} else {
		f.audio.pending = append(f.audio.pending, s)
	}
	for i := range f.audio.pending[from:] {
		f.audio.pending[from+i].Time += shift
	}
}
