package segment

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/clock/settle"
	"genlock/internal/media/box"
)

// evidenceUUID is the extended type of a box in a moof that holds a settle.Chunk and its checksum. With that, the
// evidence can be trusted without reading the media, which a seal covers too.
const evidenceUUID = "\x9c\x41\x6e\x0b\x57\xd2\x4f\x83\xa6\x1d\x67\x6c\x6b\x65\x76\x69"

// maxFormerStarts bounds a record's memory of its names.
const maxFormerStarts = 8

func appendEvidence(b *box.Builder, chunk []byte) {
	if chunk != nil {
		b.Box("uuid", func() {
			b.Text(evidenceUUID)
			b.Raw(chunk)
			b.U32(crc32.Checksum(chunk, castagnoli))
		})
	}
}

// findEvidence returns a copy of the chunk in the content of a moof, or nil if it has no sound one.
func findEvidence(moof []byte) []byte {
	for name, content := range box.Children(moof) {
		content, ok := bytes.CutPrefix(content, []byte(evidenceUUID))
		if !ok || name != "uuid" || len(content) < crc32.Size {
			continue
		}
		chunk, sum := content[:len(content)-crc32.Size], content[len(content)-crc32.Size:]
		if crc32.Checksum(chunk, castagnoli) == binary.BigEndian.Uint32(sum) {
			return bytes.Clone(chunk)
		}
	}
	return nil
}

// evidence returns what is needed to date the file again, or nil if it lacks any of that.
func (f *File) evidence() *settle.Segment {
	r := &f.Record
	if r.Evidence == nil || f.Damage != nil {
		return nil
	}
	s := &settle.Segment{
		Header: *r.Evidence, Shift: time.Duration(r.ShiftUS) * time.Microsecond, End: model.WallOfMicros(r.EndUS),
		Settled: r.Settled, Frames: make([]model.Wall, len(f.Video.Entries)),
	}
	for i, e := range f.Video.Entries {
		s.Frames[i] = f.Time(&f.Video, e.PTS)
	}
	for _, fragment := range f.fragments {
		if fragment.evidence == nil {
			return nil
		}
		s.Chunks = append(s.Chunks, fragment.evidence...)
		if sound := f.Audio.Entries[fragment.audio[0]:fragment.audio[1]]; len(sound) > 0 && r.Evidence.Audio != nil {
			s.Sound = append(s.Sound, f.Time(&f.Audio, sound[0].PTS), f.Time(&f.Audio, sound[len(sound)-1].PTS))
		}
	}
	return s
}

// settled returns the record with the end, the bounds and the basis of a result. Its start is left as it is.
func (r Record) settled(header settle.Header, result *settle.Result) Record {
	r.Evidence, r.Settled, r.EndUS = &header, true, result.End.Micros()
	r.Video.WallUS = r.EndUS - r.StartUS
	r.Tracks, r.Bound = slices.Clone(r.Tracks), r.stated(result.Video.Bound)
	describe := func(track *quality.Track, t settle.Track) {
		if track == nil || t.Dating == nil {
			return
		}
		track.Basis, track.Reports, track.Tied = string(t.Basis), string(t.Reports), t.Tied
		track.DelayUS, track.OffsetUS = t.Delay.Value.Microseconds(), t.Offset.Microseconds()
		track.SetCalibration(t.Calibration)
		track.Stamps, track.Bound = string(t.Stamps), r.stated(t.Bound)
	}
	describe(r.Track("video"), result.Video)
	describe(r.Track("audio"), result.Audio)
	// Sound that came with no evidence keeps the bound that it was written with.
	if track := r.Track("audio"); track != nil && r.Audio != nil && r.Audio.Frames > 0 {
		r.Bound = r.WithSound(track.Bound)
	}
	return r
}

// stated returns what the record is to state for a bound that comes from its evidence.
func (r *Record) stated(b hindsight.Bound) quality.Bound {
	return quality.BoundOf(b).WidenByConstant(time.Duration(r.ShiftBoundUS) * time.Microsecond)
}

// near reports whether a stored bound is nearly the same as a new one.
func near(was, now quality.Bound) bool {
	const slackUS = 1000
	part := func(was, now int64) bool { return now <= was*3/2+slackUS && was <= now*2+slackUS }
	return part(was.LateUS, now.LateUS) && part(was.EarlyUS, now.EarlyUS) && part(was.WanderUS, now.WanderUS)
}

// says reports whether a stored record says nearly the same of its times as a new one.
func (r *Record) says(now *Record) bool {
	same := near(r.Bound, now.Bound) && max(now.EndUS-r.EndUS, r.EndUS-now.EndUS) <= 1 &&
		now.Video.Missing == r.Video.Missing
	for i, track := range now.Tracks {
		was := r.Tracks[i]
		same = same && track.Basis == was.Basis && track.Reports == was.Reports && track.OffsetUS == was.OffsetUS &&
			track.Calibration == was.Calibration && track.CalibratedUS == was.CalibratedUS &&
			track.Tie == was.Tie && track.Stamps == was.Stamps && near(was.Bound, track.Bound)
	}
	return same && r.Settled
}

// moveTo gives the record a new start, and has it say so.
func (r *Record) moveTo(startUS int64) {
	if startUS != r.StartUS {
		r.rememberStart()
	}
	r.Redated, r.RedatedUS, r.StartUS = true, r.RedatedUS+startUS-r.StartUS, startUS
	r.Video.WallUS = r.EndUS - r.StartUS
}

// rememberStart lets the segment be found by its present name once it has another.
func (r *Record) rememberStart() {
	kept := r.FormerStartsUS[max(0, len(r.FormerStartsUS)-maxFormerStarts+1):]
	r.FormerStartsUS = append(slices.Clone(kept), r.StartUS)
}
