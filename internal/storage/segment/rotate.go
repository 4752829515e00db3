package segment

import (
	"time"

	"genlock/internal/clock/model"
)

// rotate starts a segment at the key frame s, if it is time or it cannot go on
// in the current one.
func (r *Recorder) rotate(s Sample) {
	var current *file
	lag := time.Duration(0)
	if len(r.files) > 0 && !r.broken {
		current = r.files[len(r.files)-1]
		lag = current.soundLag()
	}
	// A key frame that drift has brought a little early still counts.
	due := current != nil && s.Time > r.latest &&
		time.Duration(s.Time-current.start) >= r.options.Length-r.options.Length/500-10*time.Millisecond
	if due {
		r.lastLength = time.Duration(s.Time - current.start)
		r.reviewDrift()
	}
	sound := r.soundFor(s.Time, lag)
	newRun := r.run == "" || r.broken
	if current != nil {
		stepped := r.stepped(current)
		newRun = stepped || s.place.Log != current.evidenceLog.video
		if !due && !newRun && current.goesOnWith(sound, s.Time) && s.Format.Continues(*current.video.format) ||
			s.Time <= r.latest {
			return
		}
		current.video.endsInLoss = s.AfterLoss
		if s.place.Log == current.evidenceLog.video {
			current.evidenceLog.source.EndPosition = s.place.Position
		}
		current.endVideo(s.Time, !stepped)
	}
	if newRun {
		r.run = newRunID(r.options.Clock.Trust(r.options.Stream).Node)
	}
	next := r.newFile(s, sound)
	next.opensRun = newRun
	if current != nil && !newRun {
		current.nextStart = next.startWall
	}
	r.files, r.broken = append(r.files, next), false
}

// goesOnWith reports whether a file can take the sound that there is for a key frame.
func (f *file) goesOnWith(q *soundQueue, key model.Steady) bool {
	return q == nil || q == f.sound && q.format.Continues(*f.soundFormat) && (f.count == nil || !f.count.broken) &&
		(!q.resumed || q.since <= f.start || q.since > key)
}

// stepped reports whether the time source has stepped since a file began. The choice of a source in the first seconds
// of a run is no step: the file takes the new source, and is dated by it when it is settled.
func (r *Recorder) stepped(f *file) bool {
	if r.options.Clock.Wall(f.start) == f.sourceWall {
		return false
	}
	if f.evidenceLog.witness == nil || !f.opensRun || f.evidenceLog.witness.Wall().Steps != f.evidenceLog.began.Steps {
		return true
	}
	f.adoptSource()
	return false
}
