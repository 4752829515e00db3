package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

// recorder is one of those compared. Each camera's files go under dir.
type recorder struct {
	name, transport string
	commands        func(urls []string, dir string) ([][]string, error)
	// frames counts the video frames of a camera.
	frames func(dir string, camera int) (int, error)
	// watch, if set, plays the recorder's clients until the context ends.
	watch func(context.Context) error
	fleet fleet
}

func output(dir string, camera int) string { return filepath.Join(dir, fmt.Sprint("cam", camera)) }

func each(line string) func([]string, string) ([][]string, error) {
	return func(urls []string, dir string) (commands [][]string, _ error) {
		for i, url := range urls {
			commands = append(commands, strings.Fields(strings.NewReplacer("URL", url, "FILE", output(dir, i)).Replace(line)))
		}
		return commands, nil
	}
}

// genlock has the default for its sound if audio is empty.
func genlock(audio, transport string) recorder {
	return genlockWith(audio, transport, func() (string, error) { return "", nil })
}

func genlockWith(audio, transport string, tables func() (string, error)) recorder {
	name := strings.TrimSuffix("genlock-"+audio, "-")
	return recorder{name, transport, func(urls []string, dir string) ([][]string, error) {
		text, err := tables()
		if err != nil {
			return nil, err
		}
		text += "[storage]\ndir = '.'\n"
		for i, url := range urls {
			text += fmt.Sprintf("[[camera]]\nname = 'cam%d'\nurl = %q\ntransport = %q\n", i, url, transport)
			if audio != "" {
				text += fmt.Sprintf("audio = %q\n", audio)
			}
		}
		config := filepath.Join(dir, "genlock.toml")
		return [][]string{{*binaryPath, "record", "--config", config}}, os.WriteFile(config, []byte(text), 0o600)
	}, func(dir string, camera int) (frames int, err error) {
		var segments []struct {
			Frames  int
			Missing int `json:"missing_frames"`
			Run     string
		}
		text, err := exec.Command(*binaryPath, "ls", "--dir", dir, "--camera", fmt.Sprint("cam", camera), "--json").Output()
		err = errors.Join(err, json.Unmarshal(text, &segments))
		// The second run is that after the cameras have hung up.
		runs := map[string]bool{}
		for _, s := range segments {
			if runs[s.Run] = true; s.Run == segments[0].Run {
				frames += s.Frames
			}
			if s.Missing > 0 {
				err = errors.New("frames were lost")
			}
		}
		if len(runs) != 2 {
			err = errors.Join(err, fmt.Errorf("camera %d has %d runs, and not 2", camera, len(runs)))
		}
		return frames, err
	}, nil, ordinary}
}

func probedFrames(dir string, camera int) (int, error) {
	text, err := exec.Command("ffprobe", "-v", "error", "-select_streams", "v", "-count_packets", "-show_entries",
		"stream=nb_read_packets", "-of", "csv=p=0", output(dir, camera)).Output()
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.Trim(string(text), ",\n"))
}

func ffmpeg(transport string) recorder {
	return recorder{"ffmpeg", transport, each("ffmpeg -nostdin -v error -rtsp_transport " + transport +
		" -i URL -c copy -movflags frag_keyframe+empty_moov -f mp4 FILE"), probedFrames, nil, ordinary}
}

func gstLaunch(transport string) recorder {
	return recorder{"gst-launch", transport, func(urls []string, dir string) ([][]string, error) {
		command := []string{"gst-launch-1.0", "-q", "-e"}
		for i, url := range urls {
			command = append(command, strings.Fields(
				fmt.Sprintf("rtspsrc protocols=%s latency=200 location=%s name=c%d c%[3]d. ! rtph264depay ! h264parse ! "+
					"mp4mux fragment-duration=1000 name=m%[3]d ! filesink location=%s c%[3]d. ! rtpmp4gdepay ! aacparse ! m%[3]d.",
					transport, url, i, output(dir, i)))...)
		}
		return [][]string{command}, nil
	}, probedFrames, nil, ordinary}
}

func bare(transport string) recorder {
	return recorder{name: "bare-copy", transport: transport, fleet: ordinary, frames: copiedFrames,
		commands: func(urls []string, dir string) ([][]string, error) {
			return [][]string{append([]string{os.Args[0], "-transport", transport, "-copy-to", dir}, urls...)}, nil
		}}
}

// on returns the recorder for other cameras than the ordinary ones.
func (r recorder) on(f fleet) recorder {
	r.name, r.fleet = r.name+"-"+string(f), f
	return r
}

var recorders = []recorder{
	genlock("", "tcp"), bare("tcp"), genlock("", "tcp").on(drifting), genlock("", "tcp").on(g711),
	genlock("resample", "tcp"), ffmpeg("tcp"), gstLaunch("tcp"),
	watched("genlock-restream", "rtsp", watchRestream), watched("genlock-live", "web", watchLive),
	genlock("", "udp"), bare("udp"), ffmpeg("udp"), gstLaunch("udp"),
}
