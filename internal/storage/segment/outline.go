package segment

import (
	"bytes"
	"cmp"
	"compress/flate"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// MaxOutlineBytes bounds an outline, packed or not. An hour's segment needs about a tenth of it.
const MaxOutlineBytes = 64 << 20

// extent is some bytes of a file, and where they lie.
type extent struct {
	offset int64
	data   []byte
}

func (e extent) end() int64 { return e.offset + int64(len(e.data)) }

// Outline returns all that Open reads of the file: its boxes without the pictures and sound. With it, OpenFar opens a
// copy that is far away without a request for each box. It is the file's size and then the offset, length and bytes of
// each extent, with numbers as unsigned varints, all packed by DEFLATE.
func (f *File) Outline() ([]byte, error) {
	noted := &notingSource{source: f.source}
	if _, err := (&File{source: noted, size: f.size}).scan(false); err != nil {
		return nil, err
	}
	plain := binary.AppendUvarint(nil, uint64(f.size))
	for _, e := range noted.joined() {
		plain = binary.AppendUvarint(binary.AppendUvarint(plain, uint64(e.offset)), uint64(len(e.data)))
		plain = append(plain, e.data...)
	}
	if len(plain) > MaxOutlineBytes {
		return nil, fmt.Errorf("the segment's structure takes more than %d MiB", MaxOutlineBytes>>20)
	}
	return pack(plain), nil
}

// BareOutline is an outline that holds nothing but the file's size. With it, OpenFar fetches most of the file.
func BareOutline(size int64) []byte { return pack(binary.AppendUvarint(nil, uint64(size))) }

func pack(plain []byte) []byte {
	var packed bytes.Buffer
	w, _ := flate.NewWriter(&packed, flate.BestSpeed) // the level is valid
	_, _ = w.Write(plain)                             // a Buffer cannot fail
	_ = w.Close()
	return packed.Bytes()
}

// notingSource keeps what is read through it.
type notingSource struct {
	source
	reads []extent
}

func (s *notingSource) ReadAt(p []byte, offset int64) (int, error) {
	n, err := s.source.ReadAt(p, offset)
	s.reads = append(s.reads, extent{offset, bytes.Clone(p[:n])})
	return n, err
}

// joined returns the reads in order, with those that touch as one.
func (s *notingSource) joined() (all []extent) {
	slices.SortFunc(s.reads, func(a, b extent) int { return cmp.Compare(a.offset, b.offset) })
	for _, e := range s.reads {
		switch last := len(all) - 1; {
		case last < 0 || e.offset > all[last].end():
			all = append(all, e)
		case e.end() > all[last].end():
			all[last].data = append(all[last].data, e.data[all[last].end()-e.offset:]...)
		}
	}
	return all
}

var errBadOutline = errors.New("the segment's outline is damaged")

func parseOutline(packed []byte) (size int64, extents []extent, err error) {
	plain, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(packed)), MaxOutlineBytes+1))
	if err != nil || len(plain) > MaxOutlineBytes {
		return 0, nil, errBadOutline
	}
	number := func() int64 {
		value, n := binary.Uvarint(plain)
		if n <= 0 || value >= 1<<50 {
			err = errBadOutline
			return 0
		}
		plain = plain[n:]
		return int64(value)
	}
	size = number()
	for end := int64(0); err == nil && len(plain) > 0; {
		offset, length := number(), number()
		if offset < end || length > int64(len(plain)) {
			return 0, nil, errBadOutline
		}
		extents, plain, end = append(extents, extent{offset, plain[:length]}), plain[length:], offset+length
	}
	return size, extents, err
}
