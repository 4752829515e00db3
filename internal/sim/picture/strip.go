package picture

import (
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/color"
	"time"
)

// area is a rectangle in fractions of the picture's width and height.
type area struct{ left, top, right, bottom float64 }

var (
	stripArea = area{0.05, 34.0 / 45, 0.95, 43.0 / 45}
	flashArea = area{0.85, 2.0 / 45, 0.95, 6.0 / 45}
)

const (
	stripCols  = 24
	stripRows  = 3
	stripCells = stripCols * stripRows
	timeBytes  = 7
)

// strip holds one bit for each cell, row by row, white for 1, most significant
// first: 56 bits of signed Unix microseconds, then the low 16 bits of the
// CRC-32 of those seven bytes.
type strip [stripCells / 8]byte

func newStrip(t time.Time) strip {
	var s strip
	binary.BigEndian.PutUint64(s[:], uint64(t.UnixMicro())<<8)
	binary.BigEndian.PutUint16(s[timeBytes:], uint16(crc32.ChecksumIEEE(s[:timeBytes])))
	return s
}

func (s strip) white(cell int) bool {
	return s[cell/8]&(0x80>>(cell%8)) != 0
}

func cellArea(cell int) area {
	width := (stripArea.right - stripArea.left) / stripCols
	height := (stripArea.bottom - stripArea.top) / stripRows
	col, row := float64(cell%stripCols), float64(cell/stripCols)
	return area{
		stripArea.left + col*width, stripArea.top + row*height,
		stripArea.left + (col+1)*width, stripArea.top + (row+1)*height,
	}
}

// Read returns the true capture time, to the microsecond, from the strip of a
// decoded picture. The picture may be scaled or stretched, but not cropped or
// letterboxed. It reports false if the check sum does not match.
func Read(img image.Image) (time.Time, bool) {
	var s strip
	for cell := range stripCells {
		if bright(img, cellArea(cell)) {
			s[cell/8] |= 0x80 >> (cell % 8)
		}
	}
	t := time.UnixMicro(int64(binary.BigEndian.Uint64(s[:])) >> 8).UTC()
	if newStrip(t) != s {
		return time.Time{}, false
	}
	return t, true
}

// Flash reports whether the flash patch of a decoded picture is lit.
func Flash(img image.Image) bool {
	return bright(img, flashArea)
}

// bright averages nine points near the middle of an area, clear of blurred edges.
func bright(img image.Image, a area) bool {
	bounds := img.Bounds()
	offsets := [...]float64{0.4, 0.5, 0.6}
	sum := 0
	for _, down := range offsets {
		for _, across := range offsets {
			x := bounds.Min.X + int((a.left+across*(a.right-a.left))*float64(bounds.Dx()))
			y := bounds.Min.Y + int((a.top+down*(a.bottom-a.top))*float64(bounds.Dy()))
			sum += int(color.GrayModel.Convert(img.At(x, y)).(color.Gray).Y)
		}
	}
	return sum > 128*len(offsets)*len(offsets)
}
