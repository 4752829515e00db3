package media

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	gomp4 "github.com/abema/go-mp4"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4/seekablebuffer"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"

	"genlock/internal/media/box"
)

// The sizes of the fixed fields that come before the boxes in a sample entry.
const (
	visualFields = 78
	audioFields  = 28
)

// descriptionPath leads from a trak box to its sample descriptions.
var descriptionPath = []string{"mdia", "minf", "stbl", "stsd"}

// MP4Track is a track of a fragmented MP4 file.
type MP4Track struct {
	ID, Timescale int
	Format        Format
}

// MP4Header returns the ftyp and moov boxes of a fragmented file. Video must come first.
func MP4Header(tracks ...MP4Track) ([]byte, error) {
	var header fmp4.Init
	for _, t := range tracks {
		codec, err := t.Format.libraryCodec()
		if err != nil {
			return nil, err
		}
		header.Tracks = append(header.Tracks, &fmp4.InitTrack{ID: t.ID, TimeScale: uint32(t.Timescale), Codec: codec})
	}
	first := tracks[0].Format
	data, err := first.marshal(header)
	if err != nil || table[first.Codec].configBox == "" {
		return data, err
	}
	description, err := first.describeVideo()
	return box.Replace(data, description, append([]string{"moov", "trak"}, descriptionPath...)...), err
}

func (f Format) marshal(header fmp4.Init) ([]byte, error) {
	var buf seekablebuffer.Buffer
	if err := header.Marshal(&buf); err != nil {
		return nil, fmt.Errorf("cannot describe %v in MP4: %w", f, err)
	}
	return buf.Bytes(), nil
}

// libraryRecord has mediacommon write the config box of AV1 or MPEG-4 video.
func (f Format) libraryRecord() ([]byte, error) {
	var codec codecs.Codec = &codecs.MPEG4Video{Config: f.Config}
	if f.Codec == AV1 {
		unit, _, err := sequenceHeader(f.Config)
		if err != nil {
			return nil, err
		}
		codec = &codecs.AV1{SequenceHeader: unit}
	}
	header, err := f.marshal(fmp4.Init{Tracks: []*fmp4.InitTrack{{ID: 1, TimeScale: 1, Codec: codec}}})
	entry := box.Find(sampleEntry(box.Find(header, "moov", "trak")), table[f.Codec].Entry)
	return box.Find(entry[min(len(entry), visualFields):], table[f.Codec].configBox), err
}

// libraryCodec gives mediacommon recorded video as MJPEG of the same size, because it refuses parameter
// sets that decoders play, fills hvcC wrongly and knows no size of MPEG-4.
// MP4Header then puts in the true description.
func (f Format) libraryCodec() (codecs.Codec, error) {
	switch {
	case f.Codec == VP9:
		return &codecs.VP9{Width: f.Width, Height: f.Height, BitDepth: 8, ChromaSubsampling: 1}, nil
	case f.Codec.IsVideo():
		return &codecs.MJPEG{Width: f.Width, Height: f.Height}, nil
	case f.Codec == Opus:
		return &codecs.Opus{ChannelCount: f.Channels}, nil
	case f.Codec == AAC:
		var config mpeg4audio.AudioSpecificConfig
		err := config.Unmarshal(f.Config)
		return &codecs.MPEG4Audio{Config: config}, err
	default:
		return nil, fmt.Errorf("MP4 cannot hold %s", f.Codec)
	}
}

// describeVideo returns the content of the stsd box of a video track.
func (f Format) describeVideo() ([]byte, error) {
	record, err := f.configRecord()
	entry, config := table[f.Codec].Entry, table[f.Codec].configBox
	var b box.Builder
	b.U32(0, 1) // version and flags, and the number of entries
	b.Box(entry, func() {
		b.U32(0, 1, 0, 0, 0, 0) // the data reference, between reserved fields
		b.U16(uint16(f.Width), uint16(f.Height))
		b.U32(72<<16, 72<<16, 0) // dots per inch
		b.U16(1)                 // frames per sample
		b.U64(0, 0, 0, 0)        // the compressor's name
		b.U16(24, 0xffff)        // depth
		b.Box(config, func() { b.Raw(record) })
	})
	return b.Bytes, err
}

// SampleEntry returns the format's box for an MP4 sample description.
func (f Format) SampleEntry() ([]byte, error) {
	header, err := MP4Header(MP4Track{ID: 1, Timescale: 90000, Format: f})
	return sampleEntry(box.Find(header, "moov", "trak")), err
}

func sampleEntry(trak []byte) []byte {
	description := box.Find(trak, descriptionPath...)
	return description[min(len(description), 8):]
}

// ReadMP4Header is the inverse of MP4Header.
func ReadMP4Header(header []byte) (tracks []MP4Track, err error) {
	for name, trak := range box.Children(box.Find(header, "moov")) {
		if name != "trak" {
			continue
		}
		// In version 0 of both boxes, the field follows the flags and two dates.
		const at = 12
		tkhd, mdhd := box.Find(trak, "tkhd"), box.Find(trak, "mdia", "mdhd")
		if min(len(tkhd), len(mdhd)) < at+4 || binary.BigEndian.Uint32(mdhd[at:]) == 0 {
			return nil, errors.New("a track has no id or timescale")
		}
		t := MP4Track{ID: int(binary.BigEndian.Uint32(tkhd[at:])), Timescale: int(binary.BigEndian.Uint32(mdhd[at:]))}
		if t.Format, err = fromSampleEntry(sampleEntry(trak)); err != nil {
			return nil, err
		}
		tracks = append(tracks, t)
	}
	return tracks, nil
}

func fromSampleEntry(entry []byte) (Format, error) {
	for name, content := range box.Children(entry) {
		field := func(at int) int { return int(binary.BigEndian.Uint16(content[at:])) }
		switch visual, audio := len(content) >= visualFields, len(content) >= audioFields; {
		case name == "mp4v" && visual:
			// JPEG has the same entry, and no config.
			if config, _ := specificInfo(box.Find(content[visualFields:], "esds")); config != nil {
				return VideoFormat(MPEG4, config)
			}
			return Format{Codec: MJPEG, Width: field(24), Height: field(26)}, nil
		case name == "Opus" && audio:
			return Format{Codec: Opus, SampleRate: 48000, Channels: field(16)}, nil
		case name == "mp4a" && audio:
			config, err := specificInfo(box.Find(content[audioFields:], "esds"))
			if err != nil {
				return Format{}, fmt.Errorf("invalid AAC description: %w", err)
			}
			return AACFormat(config)
		}
		for codec, t := range table {
			if t.Entry == name && t.configBox != "" && len(content) >= visualFields {
				return FromDecoderConfig(codec, box.Find(content[visualFields:], t.configBox))
			}
		}
	}
	return Format{}, errors.New("a track has an unknown codec")
}

// specificInfo returns the config in an esds box, or nil.
func specificInfo(content []byte) ([]byte, error) {
	var esds gomp4.Esds
	if _, err := gomp4.Unmarshal(bytes.NewReader(content), uint64(len(content)), &esds, gomp4.Context{}); err != nil {
		return nil, err
	}
	for _, d := range esds.Descriptors {
		if d.Tag == gomp4.DecSpecificInfoTag && len(d.Data) > 0 {
			return d.Data, nil
		}
	}
	return nil, nil
}
