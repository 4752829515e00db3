package segment

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"genlock/internal/media/box"
)

// scanner walks the top-level boxes of a file.
type scanner struct {
	file         io.ReaderAt
	offset, size int64
	buf          []byte
}

// next returns the next box. Its bytes, header included, are valid until the
// following call; those of an mdat are not read.
func (s *scanner) next() (name string, data []byte, err error) {
	var header [box.HeaderSize]byte
	if _, err := s.file.ReadAt(header[:], s.offset); err != nil {
		return "", nil, cutShort(err)
	}
	name, size := string(header[4:]), int64(binary.BigEndian.Uint32(header[:]))
	switch {
	case size < box.HeaderSize || name != "mdat" && size > maxRecordSize:
		return "", nil, errors.New("there is no valid box")
	case s.offset+size > s.size:
		return "", nil, cutShort(io.EOF)
	case name != "mdat":
		s.buf = append(s.buf[:0], make([]byte, size)...)
		if _, err := s.file.ReadAt(s.buf, s.offset); err != nil {
			return "", nil, cutShort(err)
		}
		data = s.buf
	}
	s.offset += size
	return name, data, nil
}

// resume moves past the first seal after from, or to the end if there is none,
// and returns the checksum that the seal holds.
func (s *scanner) resume(from int64) (checksum uint32) {
	const sealBody = sealSize - box.HeaderSize
	window := make([]byte, 256<<10)
	for ; from < s.size; from += int64(len(window) - sealBody) {
		n, _ := s.file.ReadAt(window, from) // what cannot be read is passed over
		if i := bytes.Index(window[:n], []byte(sealUUID)); i >= 0 && i+sealBody <= n {
			s.offset = min(from+int64(i+sealBody), s.size)
			return binary.BigEndian.Uint32(window[i+len(sealUUID):])
		}
	}
	s.offset = s.size
	return 0
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("the file is cut short")
	}
	return err
}
