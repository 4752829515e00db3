package segment

import (
	"hash/crc32"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/media/box"
)

// file is a segment in the making. It produces the bytes; disk writes them.
type file struct {
	options *Options
	disk    *disk
	target  *target
	record  Record

	// start is the first video frame, and end that of the next segment.
	start, end model.Steady
	startWall  model.Wall
	// sourceWall is what the time source made of start when the file began.
	sourceWall model.Wall
	// nextStart is the startWall of the next segment, if that is of the same run.
	nextStart model.Wall
	// opensRun is set for the first segment of a run.
	opensRun    bool
	evidenceLog evidenceLog
	// origin is tick 0: before start if frames are reordered.
	origin model.Steady

	video videoTrackWriter
	audio audioTrackWriter
	// sound is where its packets come from, in soundFormat. count is set if it has begun with the camera's own.
	sound       *soundQueue
	soundFormat *media.Format
	count       *count
	entries     [2][]Entry
	sequence    uint32
	// audioMissingUS is the clock's count of missing sound when the file began.
	audioMissingUS int64
}

func (r *Recorder) newFile(first Sample, sound *soundQueue) *file {
	o := &r.options
	f := &file{options: o, disk: r.disk, start: first.Time, sourceWall: o.Clock.Wall(first.Time)}
	f.evidenceLog = newEvidenceLog(o.Witness, first.place)
	f.startWall = f.sourceWall.Add(f.evidenceLog.correction)
	f.video = videoTrackWriter{format: first.Format, cadence: &r.cadence}
	f.video.content = Content{Codec: string(first.Format.Codec), Width: first.Format.Width, Height: first.Format.Height}
	f.record = Record{
		Version: FormatVersion, Camera: o.Camera, Stream: o.Stream, Run: r.run,
		StartUS: f.startWall.Micros(), EndUS: f.startWall.Micros(),
		Video: f.video.content, Time: o.Clock.Trust(o.Stream),
	}
	f.record.Evidence = f.evidenceLog.header(sound != nil, r.sound.Log)
	if f.record.BootID != "" {
		f.record.SinceBootUS = f.record.SinceBoot()
	}
	if r.recovered != nil {
		f.record.Recovered, f.record.ShiftUS, f.record.ShiftBoundUS = true, r.recovered.ShiftUS, r.recovered.ShiftBoundUS
		// What is saved of a segment is still that segment, even if its first frames are lost.
		f.record.RedatedUS += f.record.OriginUS() - r.recovered.OriginUS()
		f.record.FormerPlaces = r.recovered.Places()
	}
	if sound == &r.original {
		f.count = &count{}
	}
	if sound != nil {
		f.sound, f.soundFormat, f.audio.format = sound, sound.format, sound.format
		f.audio.content = Content{Codec: string(sound.format.Codec), SampleRate: sound.format.SampleRate,
			Original: f.count != nil || r.recovered != nil && r.recovered.Audio != nil && r.recovered.Audio.Original}
		f.record.Audio = new(f.audio.content)
	}
	if track := f.record.Track("audio"); track != nil {
		f.audioMissingUS, track.MissingUS = track.MissingUS, 0
	}
	return f
}

func (f *file) addVideo(s Sample) {
	f.evidenceLog.addVideo(s.place)
	f.video.pending = append(f.video.pending, pendingFrame{
		time: s.Time, size: len(s.Data), key: s.Key, damaged: s.Damaged, afterLoss: s.AfterLoss,
	})
	f.video.data.add(s.Data)
}

// flushVideo writes a fragment if enough video has gathered. If not, it leaves the frames for the next round.
func (f *file) flushVideo() {
	length, learnt := fragmentLength, f.video.cadence.learnt
	inRounds := learnt && f.disk.member.Joined()
	if inRounds {
		length = longestFragment
	}
	if span := f.video.span(); span >= length || inRounds && len(f.video.data)*blockSize > largestFragment {
		f.cutVideo()
	} else if count, _ := f.video.cut(); count > 0 {
		f.disk.member.Owe(span)
	}
}

// cutVideo writes a fragment of all the frames that can form one.
func (f *file) cutVideo() {
	if count, next := f.video.cut(); count > 0 {
		f.refreshTrust()
		f.writeFragment(count, next, false)
	}
}

// endVideo writes the rest of the video. The clock's view is taken only if it
// still describes this file.
func (f *file) endVideo(end model.Steady, sameClock bool) {
	f.end = end
	if sameClock {
		f.refreshTrust()
	}
	f.evidenceLog.end(sameClock)
	f.writeFragment(len(f.video.pending), end, true)
}

// refreshTrust takes the latest estimates, and keeps the worst bounds and the
// wall clock that named the file.
func (f *file) refreshTrust() {
	old, now := &f.record.Time, f.options.Clock.Trust(f.options.Stream)
	// The file goes on with the corrections that it began with.
	stale := f.evidenceLog.staleness()
	if f.count != nil {
		stale += f.count.stray
	}
	old.Bound = old.Union(now.Widen(stale))
	old.HostSynced, old.HostBoundUS = old.HostSynced && now.HostSynced, max(old.HostBoundUS, now.HostBoundUS)
	old.RoundTripUS, old.RoundTripSource, old.CameraOffsetUS = now.RoundTripUS, now.RoundTripSource, now.CameraOffsetUS
	old.WidenSkew(now.NodeSkewUS)
	for i := range now.Tracks {
		track := &now.Tracks[i]
		track.Bound = track.Widen(stale)
		if before := old.Track(track.Kind); before != nil {
			track.Bound = track.Union(before.Bound)
		}
		if track.Kind == "audio" {
			track.MissingUS -= f.audioMissingUS
		}
	}
	old.Tracks = now.Tracks
}

func (f *file) wall(s model.Steady) model.Wall { return f.startWall.Add(time.Duration(s - f.start)) }

func (f *file) writeFragment(count int, next model.Steady, last bool) {
	w := write{head: newChunk(), tail: newChunk(), frames: count, until: f.wall(next)}
	head := box.Builder{Bytes: w.head.bytes}
	video := f.entries[0][:0]
	evidence := f.evidenceLog.chunk(count, f.audio.pending, last)
	if count > 0 {
		f.disk.member.Owe(max(f.video.span(), time.Duration(next-f.video.pending[0].time)))
		f.video.order(count)
		if f.target == nil {
			f.video.reorder = f.video.cadence.reorder
			f.origin = f.video.sorted[0] - model.Steady(f.video.reorder)
			f.record.FirstPTS = media.Ticks(time.Duration(f.start-f.origin), VideoTimescale)
			if err := f.open(&head); err != nil {
				f.disk.fail(err)
				return
			}
		}
		shown := f.video.pending[0].time
		video, w.body = f.video.take(next, f.origin, video)
		f.record.noteDamage(video, 0)
		appendPrft(&head, f.wall(shown), video[0].PTS)
	}
	f.entries[0] = video
	f.entries[1], w.tail.bytes = f.audio.take(f.origin, f.entries[1][:0], w.tail.bytes)
	w.packets = len(f.entries[1])

	f.sequence++
	moof := len(head.Bytes)
	appendMoof(&head, f.sequence, video, f.entries[1], &f.record, evidence)
	sum := crc32.Update(f.record.Checksum, castagnoli, head.Bytes[moof:])
	for _, block := range w.body {
		sum = crc32.Update(sum, castagnoli, block)
	}
	f.record.Checksum = crc32.Update(sum, castagnoli, w.tail.bytes)
	tail := box.Builder{Bytes: w.tail.bytes}
	appendSeal(&tail, f.record.Checksum, f.record.BoundUS)

	w.target, w.head.bytes, w.tail.bytes = f.target, head.Bytes, tail.Bytes
	f.disk.submit(w)
}

// open appends the header and the first record.
func (f *file) open(b *box.Builder) error {
	header, err := Header(f.video.format, f.audio.format)
	if err != nil {
		return err
	}
	header = withRoom(header)
	b.Raw(header)
	f.record.Checksum = crc32.Checksum(header, castagnoli)
	o := f.options
	f.target = &target{path: Path(o.Camera, o.Stream, f.startWall), record: f.record, length: o.Length}
	f.target.record.Tracks = append([]quality.Track{}, f.record.Tracks...)
	return f.record.appendBox(b)
}

// Header returns the ftyp and moov boxes for a video format and an optional
// audio format.
func Header(video, audio *media.Format) ([]byte, error) {
	var tracks []media.MP4Track
	if video != nil {
		tracks = append(tracks, media.MP4Track{ID: videoTrack, Timescale: VideoTimescale, Format: *video})
	}
	if audio != nil {
		tracks = append(tracks, media.MP4Track{ID: audioTrack, Timescale: audio.SampleRate, Format: *audio})
	}
	return media.MP4Header(tracks...)
}

// finish writes the last audio and the complete record.
func (f *file) finish() {
	f.video.data.release()
	if f.target == nil {
		return
	}
	if len(f.audio.pending) > 0 {
		f.writeFragment(0, f.end, false)
	}
	r := f.record
	r.Complete, r.EndUS, r.Evidence = true, f.wall(f.end).Micros(), f.evidenceLog.header(r.Audio != nil, nil)
	from, to := f.start+model.Steady(f.evidenceLog.correction), f.end+model.Steady(f.evidenceLog.latest)
	r.Events = f.options.Clock.Events(r.Stream, from, to, f.sourceWall.Add(f.evidenceLog.correction))
	r.Video = f.video.content
	r.countGaps(f.video.steps)
	r.Video.WallUS = r.EndUS - r.StartUS
	if r.Audio != nil {
		r.Audio = new(f.audio.content)
	}
	r.deriveContent()
	end := &ending{target: f.target, record: r, lossy: losses(f.video.steps), nextStart: f.nextStart}
	f.disk.submit(write{target: f.target, final: end})
}

// adoptSource makes the file's record name the time source that has been chosen since it began.
func (f *file) adoptSource() {
	now, old := f.options.Clock.Trust(f.options.Stream), &f.record.Time
	old.Source, old.Relative, old.HostOffsetUS = now.Source, now.Relative, now.HostOffsetUS
	f.sourceWall = f.options.Clock.Wall(f.start)
}

// deriveContent fills in what follows from the tracks' clocks.
func (r *Record) deriveContent() {
	for kind, content := range map[string]*Content{"video": &r.Video, "audio": r.Audio} {
		if content == nil {
			continue
		}
		content.MediaUS = content.WallUS
		if track := r.Track(kind); track != nil {
			content.MediaUS += int64(float64(content.WallUS) * track.PPM * 1e-6)
			// Gaps that were filled with silence do not show in the file.
			if filled := media.Ticks(time.Duration(track.MissingUS)*time.Microsecond,
				content.SampleRate); filled > content.Missing {
				content.Gaps, content.Missing = max(content.Gaps, 1), filled
			}
		}
	}
}
