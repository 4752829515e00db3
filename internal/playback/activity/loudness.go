package activity

import (
	"encoding/binary"
	"math"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
)

const (
	// listenEvery spaces the packets that are decoded, so that sound costs about the same at any sample rate.
	listenEvery = 125 * time.Millisecond
	// silenceDB is the level, against full scale, below which all sound is alike.
	silenceDB = -60
	// maxReadBytes bounds one read of neighbouring packets.
	maxReadBytes = 256 << 10
)

// meter finds the loudest packet in each second. The decoder gets the chosen packets as if nothing lay between them.
type meter struct {
	// fed lists the packets that have not come out whole yet.
	fed      []fedPacket
	length   time.Duration
	readings []reading
}

type fedPacket struct {
	// end is in the decoder's time.
	end    time.Duration
	second int32
}

// loudness reads a file's sound. It goes on from the readings of an earlier and shorter state of the same file.
func loudness(codecs replay.Codecs, f *segment.File, earlier []reading) ([]reading, error) {
	if len(f.Audio.Entries) == 0 {
		return nil, nil
	}
	m, next := meter{readings: earlier}, time.Duration(0)
	if n := len(earlier); n > 0 {
		next = time.Duration(earlier[n-1].fromMS) * time.Millisecond
	}
	format := f.Audio.Format
	decoder, err := codecs.AudioDecoder(*format, format.SampleRate, 1, m.hear)
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	var data []byte
	for rest := f.Audio.Entries; len(rest) > 0; {
		var batch []segment.Entry
		batch, rest = adjacent(rest)
		first, last := batch[0], batch[len(batch)-1]
		if sinceStart(f, last) < next {
			continue
		}
		whole := segment.Entry{Offset: first.Offset, Size: uint32(last.Offset-first.Offset) + last.Size}
		if data, err = f.Sample(whole, data); err != nil {
			return nil, err
		}
		for _, e := range batch {
			at := sinceStart(f, e)
			if at < next {
				continue
			}
			next = at.Truncate(listenEvery) + listenEvery
			// A packet before a gap lasts longer in the file than it sounds.
			length := media.Span(int64(min(e.Duration, media.AACFrameLength)), f.Audio.Timescale)
			packet := replay.Packet{
				Data: data[e.Offset-first.Offset:][:e.Size], PTS: m.length, Duration: length, Key: true, Format: format,
			}
			m.length += length
			m.fed = append(m.fed, fedPacket{m.length, int32(at / time.Second)})
			if err := decoder.Put(packet); err != nil {
				return nil, err
			}
		}
	}
	err = decoder.Finish()
	return m.readings, err
}

func sinceStart(f *segment.File, e segment.Entry) time.Duration {
	return f.Time(&f.Audio, e.PTS).Sub(model.WallOfMicros(f.Record.StartUS))
}

// adjacent splits off the first packets that lie side by side in the file.
func adjacent(packets []segment.Entry) (batch, rest []segment.Entry) {
	n := 1
	for n < len(packets) && packets[n].Offset == packets[n-1].Offset+int64(packets[n-1].Size) &&
		packets[n].Offset-packets[0].Offset < maxReadBytes {
		n++
	}
	return packets[:n], packets[n:]
}

func (m *meter) hear(p replay.Packet) error {
	const sampleSize, fewestSamples = 4, 64
	for len(m.fed) > 1 && m.fed[0].end <= p.PTS+p.Duration/2 {
		m.fed = m.fed[1:]
	}
	count := len(p.Data) / sampleSize
	if count < fewestSamples || len(m.fed) == 0 {
		return nil
	}
	var sum, squares float64
	for i := range count {
		v := float64(math.Float32frombits(binary.LittleEndian.Uint32(p.Data[i*sampleSize:])))
		sum += v
		squares += v * v
	}
	// A cheap microphone adds a constant, which is no sound.
	mean := sum / float64(count)
	level := float32(silenceDB)
	if db := 10 * math.Log10(squares/float64(count)-mean*mean); db > silenceDB {
		level = float32(db)
	}
	fromMS := m.fed[0].second * 1000
	if n := len(m.readings); n > 0 && m.readings[n-1].fromMS >= fromMS {
		m.readings[n-1].value = max(m.readings[n-1].value, level)
	} else {
		m.readings = append(m.readings, reading{fromMS: fromMS, toMS: fromMS + 1000, value: level})
	}
	return nil
}
