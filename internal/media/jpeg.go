package media

import (
	"encoding/binary"
	"iter"
)

// JPEG markers (ITU-T T.81, table B.1).
const (
	JPEGBaseline = 0xc0
	JPEGExtended = 0xc1
	JPEGHuffman  = 0xc4
	JPEGStart    = 0xd8
	JPEGEnd      = 0xd9
	JPEGScan     = 0xda
	JPEGQuantize = 0xdb
	JPEGRestart  = 0xdd
)

// JPEGSegments yields the marker and the whole of each segment, up to the header of the first scan.
func JPEGSegments(data []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		for len(data) >= 4 && data[0] == 0xff {
			marker, size := data[1], 2+int(binary.BigEndian.Uint16(data[2:]))
			switch {
			case marker == 0xff: // padding
				size = 1
			case marker == JPEGStart:
				size = 2
			case size > len(data) || !yield(marker, data[:size]) || marker == JPEGScan:
				return
			}
			data = data[size:]
		}
	}
}

// JPEGSize returns the size in the frame header among some segments, or zeros.
func JPEGSize(data []byte) (width, height int) {
	const progressive = 0xc2
	for marker, segment := range JPEGSegments(data) {
		if marker >= JPEGBaseline && marker <= progressive && len(segment) >= 9 {
			return int(binary.BigEndian.Uint16(segment[7:])), int(binary.BigEndian.Uint16(segment[5:]))
		}
	}
	return 0, 0
}
