package playback_test

import (
	"slices"
	"testing"

	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/testkit"
	"genlock/pipeline/playback"
)

func TestSilentPacketsDecodeToSilenceOfTheirLength(t *testing.T) {
	for _, f := range []media.Format{
		{Codec: media.AAC, SampleRate: 16000, Channels: 1, Config: []byte{0x14, 0x08}},
		{Codec: media.AAC, SampleRate: 48000, Channels: 2, Config: []byte{0x11, 0x90}},
		{Codec: media.Opus, SampleRate: 48000, Channels: 2},
	} {
		var heard []byte
		decoder, err := playback.Codecs{}.AudioDecoder(f, f.SampleRate, 1, func(p replay.Packet) error {
			heard = append(heard, p.Data...)
			return nil
		})
		testkit.Must(t, err)
		want, at := 23*f.ShortestPacket(), int64(0)
		for at < want {
			packet := f.Silence(want - at)
			testkit.Must(t, decoder.Put(replay.Packet{Data: packet, Key: true, Format: &f, PTS: media.Span(at, f.SampleRate),
				Duration: media.Span(f.PacketSamples(packet), f.SampleRate)}))
			at += f.PacketSamples(packet)
		}
		testkit.Must(t, decoder.Finish())
		decoder.Close()
		// The last byte of a float holds its sign, and zero may have either.
		loud := slices.ContainsFunc(heard, func(b byte) bool { return b&0x7f != 0 })
		if got := int64(len(heard) / 4); at != want || got < want-2 || got > want+2 || loud {
			t.Errorf("%v: got %d samples of %d; some are not zero: %v", f, got, want, loud)
		}
	}
}
