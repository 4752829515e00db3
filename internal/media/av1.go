package media

import (
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/av1"
)

// An AV1 frame is a temporal unit whose OBUs have sizes. Its config is a sequence header OBU with its size.

// The types of OBU that start a picture (AV1, section 6.2.2).
const obuFrameHeader, obuFrame = 3, 6

func inspectAV1(frame []byte) (c Contents) {
	var units av1.Bitstream
	if units.Unmarshal(frame) != nil {
		return c
	}
	for _, unit := range units {
		const hasExtension, hasSize = 4, 2
		body := unit[min(len(unit), 1+int(unit[0]&hasExtension)/hasExtension):]
		if unit[0]&hasSize != 0 {
			var size av1.LEB128
			n, _ := size.Unmarshal(body) // the bitstream has read it
			body = body[n:]
		}
		switch kind := av1.OBUType(unit[0] >> 3 & 0xf); {
		case kind == av1.OBUTypeSequenceHeader:
			bare := append([]byte{byte(kind) << 3}, body...)
			c.Config, _ = av1.Bitstream{bare}.Marshal() // its header is valid
		case (kind == obuFrameHeader || kind == obuFrame) && !c.Picture && len(body) > 0:
			// Section 5.9.2: it shows no earlier frame, is of the type KEY_FRAME, and is shown.
			c.Picture, c.Key = true, body[0]>>4 == 1
		}
	}
	return c
}

// sequenceHeader returns the OBU of a config, and what it says.
func sequenceHeader(config []byte) (unit []byte, h av1.SequenceHeader, err error) {
	var units av1.Bitstream
	if err = units.Unmarshal(config); err == nil {
		unit, err = units[0], h.Unmarshal(units[0])
	}
	if err != nil {
		return nil, h, fmt.Errorf("the AV1 sequence header cannot be read: %w", err)
	}
	return unit, h, nil
}

func sizeOfAV1(config []byte) (width, height int, err error) {
	_, h, err := sequenceHeader(config)
	return h.Width(), h.Height(), err
}

// av1String follows the AV1 binding for ISOBMFF, section 5.
func av1String(config []byte) (string, error) {
	_, h, err := sequenceHeader(config)
	if err != nil {
		return "", err
	}
	tier := "M"
	if len(h.SeqTier) > 0 && h.SeqTier[0] {
		tier = "H"
	}
	return fmt.Sprintf("av01.%d.%02d%s.%02d", h.SeqProfile, h.SeqLevelIdx[0], tier, h.ColorConfig.BitDepth), nil
}
