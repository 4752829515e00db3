package segment

import (
	"bytes"
	"encoding/binary"
	"math"

	"genlock/internal/clock/quality"
	"genlock/internal/media/box"
)

// boundsUUID is the extended type of a box in a moof that holds the bounds so far, for a reader who finds no closing
// record. The seal has room only for the error bound.
const boundsUUID = "\x9c\x41\x6e\x0b\x57\xd2\x4f\x83\xa6\x1d\x67\x6c\x6b\x62\x6e\x64"

// bounds points to the bounds of the segment, of its video and of its sound, in the order of that box.
func (r *Record) bounds() [3]*quality.Bound {
	all := [3]*quality.Bound{&r.Bound, {}, {}}
	for i, kind := range [...]string{"video", "audio"} {
		if track := r.Track(kind); track != nil {
			all[i+1] = &track.Bound
		}
	}
	return all
}

func appendBounds(b *box.Builder, r *Record) {
	if r == nil {
		return
	}
	b.Box("uuid", func() {
		b.Text(boundsUUID)
		for _, bound := range r.bounds() {
			for _, us := range [...]int64{bound.LateUS, bound.EarlyUS, bound.WanderUS} {
				b.U32(uint32(min(us, math.MaxUint32)))
			}
		}
	})
}

// findBounds returns the bounds in the content of a moof, if it has them.
func findBounds(moof []byte) (bounds [3]quality.Bound, found bool) {
	const boundSize = 12
	for name, content := range box.Children(moof) {
		content, ok := bytes.CutPrefix(content, []byte(boundsUUID))
		if !ok || name != "uuid" || len(content) != len(bounds)*boundSize {
			continue
		}
		for i := range bounds {
			part := func(at int) int64 { return int64(binary.BigEndian.Uint32(content[i*boundSize+at:])) }
			bounds[i] = quality.NewBound(part(0), part(4), part(8))
		}
		return bounds, true
	}
	return bounds, false
}

// cover widens the record's bounds to those of a fragment.
func (r *Record) cover(bounds [3]quality.Bound) {
	for i, own := range r.bounds() {
		*own = own.Union(bounds[i])
	}
}
