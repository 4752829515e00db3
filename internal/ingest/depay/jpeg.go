package depay

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/jpeg"
	"slices"
	"sync"

	"genlock/internal/media"
)

// quantization is a DQT segment. The zero value is none.
type quantization struct {
	segment []byte
	// chroma is the table that the colour components use.
	chroma byte
	// wide is set for 16-bit entries, which baseline JPEG does not allow.
	wide bool
}

var standardHuffman = sync.OnceValue(func() []byte { return standardSegment(media.JPEGHuffman, jpeg.DefaultQuality) })

func standardQuantization(q int) quantization {
	return quantization{segment: standardSegment(media.JPEGQuantize, min(q, 99)), chroma: 1}
}

// standardSegment takes tables from Go's encoder, which like RFC 2435 uses those
// of T.81, annex K, and scales them by quality in the same way.
func standardSegment(marker byte, quality int) []byte {
	var file bytes.Buffer
	_ = jpeg.Encode(&file, image.NewRGBA(image.Rect(0, 0, 1, 1)), &jpeg.Options{Quality: quality}) // a buffer cannot fail
	var found []byte
	for own, segment := range media.JPEGSegments(file.Bytes()) {
		if own == marker {
			found = append(found, segment...)
		}
	}
	return found
}

// sentQuantization reads tables whose entries are 16 bits where precision has a
// bit set. Some senders give one table for all components.
func sentQuantization(precision byte, tables []byte) quantization {
	var q quantization
	var body []byte
	for id := range byte(2) {
		wide := precision >> id & 1
		size := 64 << wide
		if len(tables) < size {
			break
		}
		body, tables = append(append(body, wide<<4|id), tables[:size]...), tables[size:]
		q.chroma, q.wide = id, q.wide || wide == 1
	}
	if body != nil {
		q.segment = appendSegment(nil, media.JPEGQuantize, body...)
	}
	return q
}

// appendJPEGHeaders writes all that precedes the scan. Kind 0 is 4:2:2 and kind 1
// is 4:2:0 (RFC 2435, section 4.1).
func appendJPEGHeaders(out []byte, kind byte, width, height int, q quantization, restartInterval uint16) []byte {
	out = append(append(out, 0xff, media.JPEGStart), q.segment...)
	process := byte(media.JPEGBaseline)
	if q.wide {
		process = media.JPEGExtended
	}
	out = appendSegment(out, process, 8, byte(height>>8), byte(height), byte(width>>8), byte(width),
		3, 1, 0x21+kind, 0, 2, 0x11, q.chroma, 3, 0x11, q.chroma)
	out = append(out, standardHuffman()...)
	if restartInterval > 0 {
		out = appendSegment(out, media.JPEGRestart, byte(restartInterval>>8), byte(restartInterval))
	}
	return appendSegment(out, media.JPEGScan, 3, 1, 0x00, 2, 0x11, 3, 0x11, 0, 63, 0)
}

func appendSegment(out []byte, marker byte, body ...byte) []byte {
	return append(binary.BigEndian.AppendUint16(append(out, 0xff, marker), uint16(2+len(body))), body...)
}

// extensionSegments returns the JPEG segments in an RTP header extension. They may follow those of a replay (ONVIF
// Streaming Specification, sections 5.1.4 and 6.3).
func extensionSegments(extension []byte) []byte {
	const header, replay, replayWords = 4, 0xabac, 3
	if len(extension) >= header+4*replayWords && binary.BigEndian.Uint16(extension) == replay {
		extension = extension[header+4*replayWords:]
	}
	if len(extension) < header || extension[0] != 0xff || extension[1] != media.JPEGStart && extension[1] != 0xff {
		return nil
	}
	return extension[header:]
}

// replaceSegments puts the segments of an extension in place of those of the same kind in a file's headers.
func replaceSegments(headers, segments []byte) []byte {
	kindOf := func(marker byte) byte {
		if marker == media.JPEGExtended {
			return media.JPEGBaseline
		}
		return marker
	}
	given := map[byte][]byte{}
	for marker, segment := range media.JPEGSegments(segments) {
		given[kindOf(marker)] = append(given[kindOf(marker)], segment...)
	}
	// Tables that are given come after ours, and so replace those with the same numbers.
	out := []byte{0xff, media.JPEGStart}
	for marker, segment := range media.JPEGSegments(headers) {
		switch own := given[kindOf(marker)]; {
		case marker == media.JPEGScan:
			out = slices.Concat(out, given[media.JPEGQuantize], given[media.JPEGHuffman], given[media.JPEGRestart])
			if own != nil {
				segment = own
			}
		case kindOf(marker) == media.JPEGBaseline && own != nil && given[media.JPEGQuantize] != nil:
			segment = own // without its tables, only its size can be used
		}
		out = append(out, segment...)
	}
	return out
}
