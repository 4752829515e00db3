// Package box builds and walks the boxes of an MP4 file (ISO/IEC 14496-12).
//
// Sample descriptions come from mediacommon. The boxes written once a second,
// and tables too long for memory, are built here without reflection or copies.
package box

import (
	"encoding/binary"
	"iter"
)

// Builder appends boxes to a byte slice.
type Builder struct {
	Bytes []byte
}

// Box appends a box with the content that fill appends.
func (b *Builder) Box(name string, fill func()) {
	start := len(b.Bytes)
	b.U32(0)
	b.Text(name)
	fill()
	b.PatchU32(start, uint32(len(b.Bytes)-start))
}

// Full appends a box that has a version and flags.
func (b *Builder) Full(name string, version uint8, flags uint32, fill func()) {
	b.Box(name, func() {
		b.U32(uint32(version)<<24 | flags)
		fill()
	})
}

// U16 appends 16-bit values.
func (b *Builder) U16(values ...uint16) {
	for _, v := range values {
		b.Bytes = binary.BigEndian.AppendUint16(b.Bytes, v)
	}
}

// U32 appends 32-bit values.
func (b *Builder) U32(values ...uint32) {
	for _, v := range values {
		b.Bytes = binary.BigEndian.AppendUint32(b.Bytes, v)
	}
}

// U64 appends 64-bit values.
func (b *Builder) U64(values ...uint64) {
	for _, v := range values {
		b.Bytes = binary.BigEndian.AppendUint64(b.Bytes, v)
	}
}

// Text appends the bytes of s.
func (b *Builder) Text(s string) { b.Bytes = append(b.Bytes, s...) }

// Raw appends data.
func (b *Builder) Raw(data []byte) { b.Bytes = append(b.Bytes, data...) }

// PatchU32 overwrites the value at an offset.
func (b *Builder) PatchU32(offset int, v uint32) { binary.BigEndian.PutUint32(b.Bytes[offset:], v) }

// HeaderSize is the size of a box's length and name.
const HeaderSize = 8

// Children yields the name and content of each box in data, up to the first
// that does not fit.
func Children(data []byte) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for len(data) >= HeaderSize {
			size := int64(binary.BigEndian.Uint32(data))
			if size < HeaderSize || size > int64(len(data)) || !yield(string(data[4:8]), data[HeaderSize:size]) {
				return
			}
			data = data[size:]
		}
	}
}

// Find returns the content of the first box at a path of names, or nil.
func Find(data []byte, path ...string) []byte {
	for name, content := range Children(data) {
		switch {
		case name != path[0]:
		case len(path) == 1:
			return content
		default:
			return Find(content, path[1:]...)
		}
	}
	return nil
}

// Replace returns a copy of data in which the box that Find would find has other content.
func Replace(data, with []byte, path ...string) []byte {
	if len(path) == 0 {
		return with
	}
	var b Builder
	found := false
	for name, content := range Children(data) {
		if name == path[0] && !found {
			content, found = Replace(content, with, path[1:]...), true
		}
		b.Box(name, func() { b.Raw(content) })
	}
	return b.Bytes
}
