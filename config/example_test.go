package config_test

import (
	"fmt"
	"log"

	"genlock/config"
)

func ExampleConfig_Normalize() {
	cfg := config.Config{Cameras: []config.Camera{{Name: "door", URL: "rtsp://admin:secret@camera.example/main"}}}
	if err := cfg.Normalize(); err != nil {
		log.Fatal(err)
	}
	door := cfg.Cameras[0]
	fmt.Println(door.URL, door.Username, door.Transport, cfg.Storage.Segment)
	// Output: rtsp://camera.example/main admin tcp 1m0s
}
