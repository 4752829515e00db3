package thumbnail

import (
	"bytes"
	"fmt"
	"image"
	"image/jpeg"
	"math"

	"genlock/internal/playback/replay"
)

// A thumbnail fits in this many pixels.
const (
	Width  = 384
	Height = 216
)

// shrink decodes frames from a key frame on, and returns the last as a small JPEG.
func shrink(codecs replay.Codecs, frames ...replay.Packet) ([]byte, error) {
	key := frames[0]
	size := fit(key.Format.Width, key.Format.Height)
	var picture *image.RGBA
	decoder, err := codecs.VideoDecoder(*key.Format, size.X, size.Y, func(p replay.Packet) error {
		if len(p.Data) >= size.X*size.Y*3/2 {
			picture = toRGB(p.Data, size)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	for _, frame := range frames {
		if err := decoder.Put(frame); err != nil {
			return nil, err
		}
	}
	if err := decoder.Finish(); err != nil {
		return nil, err
	}
	if picture == nil {
		return nil, fmt.Errorf("%w: the key frame gives no picture", replay.ErrBadData)
	}
	var coded bytes.Buffer
	err = jpeg.Encode(&coded, picture, nil)
	return bytes.Clone(coded.Bytes()), err
}

// fit keeps a picture's shape, as nearly as sides that are multiples of 8 allow.
func fit(width, height int) image.Point {
	if width <= 0 || height <= 0 {
		return image.Pt(Width, Height)
	}
	scale := min(Width/float64(width), Height/float64(height))
	side := func(pixels int) int { return 8 * max(1, int(math.Round(float64(pixels)*scale/8))) }
	return image.Pt(side(width), side(height))
}

// toRGB takes I420 with the matrix and the narrow range of BT.709. JPEG has another matrix, and the full range.
func toRGB(planes []byte, size image.Point) *image.RGBA {
	out := image.NewRGBA(image.Rectangle{Max: size})
	area := size.X * size.Y
	blues, reds := planes[area:], planes[area+area/4:]
	level := func(v float32) uint8 { return uint8(max(0, min(255, v+0.5))) }
	for y := range size.Y {
		for x := range size.X {
			colour := y/2*size.X/2 + x/2
			luma := 1.1644 * (float32(planes[y*size.X+x]) - 16)
			blue, red := float32(blues[colour])-128, float32(reds[colour])-128
			pixel := out.Pix[out.PixOffset(x, y):]
			pixel[0] = level(luma + 1.7927*red)
			pixel[1] = level(luma - 0.2132*blue - 0.5329*red)
			pixel[2] = level(luma + 2.1124*blue)
			pixel[3] = math.MaxUint8
		}
	}
	return out
}
