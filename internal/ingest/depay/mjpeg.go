package depay

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// The meanings of the Type and Q fields (RFC 2435, sections 3.1.3 and 3.1.4).
const (
	typeRestartBit = 64
	firstSentQ     = 128
	// changingQ has new tables in every frame.
	changingQ = 255
	// largestJPEGSide is the most that the header's Width and Height can say.
	largestJPEGSide = 255 * 8
)

var startOfImage, endOfImage = []byte{0xff, media.JPEGStart}, []byte{0xff, media.JPEGEnd}

// mjpeg rebuilds JPEG files from RFC 2435 packets, in one reused buffer.
type mjpeg struct {
	log       drops.Log
	emit      func(Frame)
	described media.Format
	format    *media.Format
	// tables holds a DQT segment for each Q seen.
	tables map[byte]quantization

	unit  model.Frame
	frame []byte
	// scan is where the scan starts in frame, or 0 if the frame's first packet is missing.
	scan int
	// offset is that of the latest packet. It counts skipped bytes before scan too.
	offset, skipped int
	// begun is set from a frame's first packet seen until its end, and cut from a hole in it.
	begun, cut bool
}

func newMJPEG(track sdp.Track, log drops.Log, emit func(Frame)) *mjpeg {
	return &mjpeg{log: log, emit: emit, described: track.Format, format: &track.Format, tables: map[byte]quantization{}}
}

const mainHeader, restartHeader = 8, 4

func (*mjpeg) Recognizes(payload []byte) bool { return len(payload) >= mainHeader }

func (m *mjpeg) Push(p Packet) error {
	size := mainHeader
	if len(p.Payload) >= size && p.Payload[4]&typeRestartBit != 0 {
		size += restartHeader
	}
	if len(p.Payload) < size {
		m.unit.Lost += p.Lost
		m.log.Drop(drops.Malformed, 1)
		return nil
	}
	header, data := p.Payload[:size], p.Payload[size:]
	offset := int(binary.BigEndian.Uint32(header) & 0xffffff)
	// Packets are cut alike in every frame, so after a loss the offset alone could join the halves of two.
	if m.begun && (offset == 0 || p.Lost > 0 && offset <= m.offset || p.Lost > 1 && p.RTP != m.unit.RTP) {
		m.cut = m.cut || p.Lost > 0
		m.finish(1)
	}
	if !m.begun || p.Arrival < m.unit.Arrival {
		m.unit.Arrival = p.Arrival
	}
	m.unit.RTP, m.unit.Lost, m.offset, m.begun = p.RTP, m.unit.Lost+p.Lost, offset, true
	if offset == 0 {
		var err error
		if data, err = m.begin(header, data, extensionSegments(p.Extension)); err != nil {
			return err
		}
	}
	m.cut = m.cut || offset > 0 && offset != len(m.frame)-m.scan+m.skipped
	if m.scan == 0 || m.cut {
		m.log.Drop(drops.Orphaned, 1)
	} else {
		m.frame = append(m.frame, data...)
		if len(m.frame)+len(endOfImage) > MaxFrameSize {
			m.frame, m.scan, m.begun = nil, 0, false
			return ErrFrameTooLarge
		}
	}
	if p.Marker {
		m.finish(0)
	}
	return nil
}

// begin writes the file's headers, and returns the data after any tables.
func (m *mjpeg) begin(header, data, segments []byte) ([]byte, error) {
	m.frame, m.scan, m.skipped = m.frame[:0], 0, 0
	tables, data := m.readTables(header[5], data)
	if bytes.HasPrefix(data, startOfImage) {
		// Some cameras send the whole file.
		if width, height := media.JPEGSize(data); min(width, height) > 0 {
			m.resize(width, height)
			m.frame, m.scan, m.skipped = append(m.frame, startOfImage...), len(startOfImage), len(startOfImage)
			return data[len(startOfImage):], nil
		}
	}
	kind := header[4] &^ typeRestartBit
	if kind > 1 {
		return nil, fmt.Errorf("MJPEG of type %d is not supported; set the camera to H.264 or H.265", header[4])
	}
	if width, height := media.JPEGSize(segments); min(width, height) > 0 {
		m.described.Width, m.described.Height = width, height
	}
	width, height := 8*int(header[6]), 8*int(header[7])
	// A size that does not fit is given as 0, as the most that does, or by its low bits.
	if d := m.described; min(width, height) == 0 || max(d.Width, d.Height) > largestJPEGSide &&
		(byte(d.Width/8) == header[6] || max(width, height) == largestJPEGSide) {
		width, height = d.Width, d.Height
		if width == 0 {
			return nil, errors.New("the MJPEG stream does not give its picture size; choose one of at most 2040 pixels a side")
		}
	}
	if tables.segment == nil && !bytes.Contains(segments, []byte{0xff, media.JPEGQuantize}) {
		return nil, nil
	}
	m.resize(width, height)
	var restartInterval uint16
	if header[4]&typeRestartBit != 0 {
		restartInterval = binary.BigEndian.Uint16(header[8:])
	}
	m.frame = appendJPEGHeaders(m.frame, kind, width, height, tables, restartInterval)
	if segments != nil {
		m.frame = append(m.frame[:0], replaceSegments(m.frame, segments)...)
	}
	m.scan = len(m.frame)
	return data, nil
}

func (m *mjpeg) resize(width, height int) {
	if width != m.format.Width || height != m.format.Height {
		m.format = &media.Format{Codec: media.MJPEG, Width: width, Height: height}
	}
}

// readTables follows RFC 2435, sections 3.1.8 and 4.2.
func (m *mjpeg) readTables(q byte, data []byte) (quantization, []byte) {
	if q < firstSentQ {
		if m.tables[q].segment == nil {
			m.tables[q] = standardQuantization(int(q))
		}
		return m.tables[q], data
	}
	if len(data) < 4 {
		return quantization{}, nil
	}
	end := 4 + int(binary.BigEndian.Uint16(data[2:]))
	if end > len(data) || end == 4 && q == changingQ {
		return quantization{}, nil
	}
	if end > 4 {
		m.tables[q] = sentQuantization(data[1], data[4:end])
	}
	return m.tables[q], data[end:]
}

// finish emits the frame. One with a hole is kept as far as the hole, which shows the top of the picture.
func (m *mjpeg) finish(ahead int) {
	usable := m.scan > 0 && len(m.frame) > m.scan
	if !usable {
		m.frame = m.frame[:0]
		m.log.Drop(drops.Headless, 1)
	} else if !bytes.HasSuffix(m.frame, endOfImage) {
		m.frame = append(m.frame, endOfImage...)
	}
	m.emit(Frame{
		Frame: m.unit, Data: m.frame, Key: usable, Undecodable: !usable, Damaged: usable && m.cut,
		Format: m.format, Ahead: ahead,
	})
	m.unit, m.scan, m.begun, m.cut = model.Frame{}, 0, false, false
}

func (*mjpeg) Flush() {}
