package sdp

import (
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"genlock/internal/media"
)

// HighBitRate is the usual packing of AAC (RFC 3640, section 3.3.6).
var HighBitRate = Packing{SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}

func (t *Track) readAudio(name string, params map[string]string, warn func(string, ...any)) error {
	var err error
	switch {
	case name == "MP4A-LATM":
		err = t.readLATM(params, warn)
	case t.Format.Codec == media.AAC:
		err = t.readAAC(params, warn)
	case t.Format.Codec == media.Opus:
		// RFC 7587, section 7: the rtpmap always says 48000/2.
		t.Format.Channels = 1
		if params["sprop-stereo"] == "1" {
			t.Format.Channels = 2
		}
	case t.Format.Codec == media.MPA:
		// Each frame says what it is.
		t.Format.Layer = 2
		t.guessRate()
	case name == "PCM":
		t.Packing.LittleEndian = true // as Hikvision cameras send it
	}
	if f := t.Format; err == nil && (f.Channels > 8 || f.SampleRate < 1000 || f.SampleRate > 384000) {
		err = fmt.Errorf("%d channels at %d Hz are not believable", f.Channels, f.SampleRate)
	}
	return err
}

// guessRate is for an rtpmap that gives the clock of video, which is no sample rate.
func (t *Track) guessRate() {
	if t.Format.SampleRate == 90000 {
		t.Format.SampleRate = 48000
	}
}

// guessAAC takes the sound for AAC-LC at the rate and channels of the rtpmap.
func (t *Track) guessAAC() (err error) {
	t.guessRate()
	if t.Format.SampleRate == 0 {
		return errors.New("AAC with neither a valid config parameter nor a rate")
	}
	t.Format, err = media.AACFormatOf(&mpeg4audio.AudioSpecificConfig{
		Type: mpeg4audio.ObjectTypeAACLC, SampleRate: t.Format.SampleRate, ChannelConfig: uint8(min(t.Format.Channels, 7)),
	})
	return err
}

func (t *Track) readAAC(params map[string]string, warn func(string, ...any)) error {
	config, _ := hex.DecodeString(params["config"])
	if format, err := media.AACFormat(config); err == nil {
		t.Format = format
	} else if err := t.guessAAC(); err != nil {
		return err
	} else {
		warn("AAC without a valid config parameter; assuming AAC-LC at %d Hz", t.Format.SampleRate)
	}
	p := &t.Packing
	p.SizeLength, p.IndexLength = leadingInt(params["sizelength"]), leadingInt(params["indexlength"])
	p.IndexDeltaLength = leadingInt(params["indexdeltalength"])
	if p.SizeLength == 0 {
		// Anpviz cameras give the config alone.
		warn("AAC without sizelength; assuming AAC-hbr")
		*p = HighBitRate
	}
	for _, field := range []string{
		"ctsdeltalength", "dtsdeltalength", "randomaccessindication", "streamstateindication", "auxiliarydatasizelength",
	} {
		if leadingInt(params[field]) > 0 {
			return fmt.Errorf("AAC with %s is not supported", field)
		}
	}
	if leadingInt(params["maxdisplacement"]) > 0 {
		return errors.New("interleaved AAC is not supported")
	}
	if max(p.SizeLength, p.IndexLength, p.IndexDeltaLength) > 16 {
		return errors.New("AAC header fields wider than 16 bits")
	}
	return nil
}

func (t *Track) readLATM(params map[string]string, warn func(string, ...any)) (err error) {
	raw, _ := hex.DecodeString(params["config"])
	var mux mpeg4audio.StreamMuxConfig
	described := mux.Unmarshal(raw) == nil
	// RFC 6416 makes cpresent 1 by default, but servers that give a config leave it out and mean 0.
	t.Packing = HighBitRate
	t.Packing.LATM, t.Packing.InBand = true, params["cpresent"] == "1" || params["cpresent"] == "" && !described
	if !described {
		err = t.guessAAC()
		if err == nil && !t.Packing.InBand {
			warn("MP4A-LATM without a valid config parameter; assuming AAC-LC at %d Hz", t.Format.SampleRate)
		}
		return err
	}
	// GStreamer's rtpmp4apay leaves out all that should follow the AAC config, and
	// the sync extension of that config then reads as this reserved value.
	const syncExtension = 2
	if layer := mux.Programs[0].Layers[0]; layer.FrameLengthType == syncExtension {
		layer.FrameLengthType, mux.OtherDataPresent = 0, false
	}
	t.Format, err = media.LATMFormat(&mux)
	return err
}
