package segment

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math"

	"genlock/internal/media"
	"genlock/internal/media/box"
)

// A segment's length (mehd) and seek index (sidx) are known only when it ends, but belong in its header. So the
// header ends with room for them. Its checksum is the start of every seal's, and stays the same when the room is
// filled: the room's last four bytes are chosen to make it so.
//
// sidx stands inside moov because a reader of format 1 takes any other box at the top level for damage.

const (
	// maxReferences is the number of places that the index can name.
	maxReferences = 64
	mehdSize      = 20
	sidxFields    = 40
	referenceSize = 12
	// balanceSize is that of a free box that holds a checksum's worth.
	balanceSize = box.HeaderSize + crc32.Size
	roomSize    = mehdSize + sidxFields + maxReferences*referenceSize + balanceSize
)

// emptyRoom is a free box at the end of mvex, and another after it.
var emptyRoom = func() []byte {
	var b box.Builder
	b.Box("free", func() { b.Raw(make([]byte, mehdSize-box.HeaderSize)) })
	b.Box("free", func() { b.Raw(make([]byte, roomSize-mehdSize-box.HeaderSize)) })
	return b.Bytes
}()

// withRoom adds the room to a header, whose last box must be the mvex in its moov.
func withRoom(header []byte) []byte {
	mvex := bytes.Clone(box.Find(header, "moov", "mvex"))
	header = box.Replace(header, append(mvex, emptyRoom[:mehdSize]...), "moov", "mvex")
	moov := bytes.Clone(box.Find(header, "moov"))
	return box.Replace(header, append(moov, emptyRoom[mehdSize:]...), "moov")
}

// withEmptyRoom returns a header as it was first written, if it has the room.
func withEmptyRoom(header []byte) []byte {
	if len(header) < roomSize {
		return header
	}
	return append(bytes.Clone(header[:len(header)-roomSize]), emptyRoom...)
}

// fillRoom returns the room's content for a file, or nil if its header has none.
func (f *File) fillRoom() []byte {
	checksum := crc32.Checksum(withEmptyRoom(f.header), castagnoli)
	if len(f.header) < roomSize || checksum != f.headerChecksum {
		return nil
	}
	last := f.Video.Entries[len(f.Video.Entries)-1]
	end := last.DTS + int64(last.Duration)
	length := media.Span(end, VideoTimescale)
	if n := len(f.Audio.Entries); n > 0 {
		sound := f.Audio.Entries[n-1]
		length = max(length, media.Span(sound.DTS+int64(sound.Duration), f.Audio.Timescale))
	}
	const timescaleAt = 12 // in version 0 of mvhd
	timescale := binary.BigEndian.Uint32(box.Find(f.header, "moov", "mvhd")[timescaleAt:])

	var b box.Builder
	b.Full("mehd", 1, 0, func() { b.U64(uint64(media.Ticks(length, int(timescale)))) })
	f.appendSidx(&b, end)
	b.Box("free", func() { b.Raw(make([]byte, roomSize-len(b.Bytes))) })

	room := b.Bytes[:roomSize-crc32.Size]
	before := crc32.Update(crc32.Checksum(f.header[:len(f.header)-roomSize], castagnoli), castagnoli, room)
	return binary.LittleEndian.AppendUint32(room, balance(before, checksum))
}

// appendSidx indexes the fragments that hold a key frame, or as many of them as there is room for.
func (f *File) appendSidx(b *box.Builder, end int64) {
	type reference struct {
		offset, from, key int64
	}
	var all []reference
	for _, fragment := range f.fragments {
		for _, e := range f.Video.Entries[fragment.video[0]:fragment.video[1]] {
			if e.Key {
				all = append(all, reference{fragment.moof, f.Video.Entries[fragment.video[0]].DTS, e.DTS})
				break
			}
		}
	}
	var references []reference
	for i := 0; i < len(all); i += (len(all) + maxReferences - 1) / maxReferences {
		references = append(references, all[i])
	}
	// The index leaves out the last seal. FFmpeg takes one that reaches the closing record for complete, and then
	// reads fragments as it comes to them. With seals between them, it reads some twice after a seek.
	references = append(references, reference{offset: f.fragments[len(f.fragments)-1].end - sealSize, from: end})
	for i := 1; i < len(references); i++ {
		if references[i].offset-references[i-1].offset > math.MaxInt32 {
			return
		}
	}

	count := len(references) - 1
	sidxEnd := int64(len(f.header) - roomSize + mehdSize + sidxFields + count*referenceSize)
	b.Full("sidx", 1, 0, func() {
		b.U32(videoTrack, VideoTimescale)
		// FFmpeg before version 5 takes these for decoding times, and would shift reordered frames by any others.
		b.U64(uint64(f.Video.Entries[0].DTS), uint64(references[0].offset-sidxEnd))
		b.U16(0, uint16(count))
		for i, r := range references[:count] {
			const startsWithKey, keyOfUnknownType, longestWait = 1 << 31, 0, 1<<28 - 1
			access := uint32(keyOfUnknownType | min(r.key-r.from, longestWait))
			if r.key == r.from {
				access |= startsWithKey
			}
			b.U32(uint32(references[i+1].offset-r.offset), uint32(references[i+1].from-r.from), access)
		}
	})
}

// balance returns the four bytes, low one first, that take a CRC-32C from one value to another.
func balance(from, to uint32) uint32 {
	// A CRC's register can be run backward, one bit at a time.
	register := ^to
	for range 32 {
		if register>>31 == 1 {
			register = (register^crc32.Castagnoli)<<1 | 1
		} else {
			register <<= 1
		}
	}
	return register ^ ^from
}

// writeIndex gives a file that has all its fragments its length and its seek index.
func (f *File) writeIndex() error {
	room := f.fillRoom()
	if room == nil {
		return nil
	}
	_, err := f.local.WriteAt(room, int64(len(f.header)-roomSize))
	return err
}
