name: scanpy-ian
display_name: IAN
categories: [Measurement, Visualization]
contributions:
  commands:
    - id: scanpy-ian.read
      title: Open an AnnData as points
      python_name: ian.napari._reader:get_reader
    - id: scanpy-ian.widget
      title: Iterated Adaptive Neighborhoods
      python_name: ian.napari._widget:IanWidget
    - id: scanpy-ian.stingray
      title: Stingray
      python_name: ian.napari._samples:stingray
    - id: scanpy-ian.spiral
      title: Spiral
      python_name: ian.napari._samples:spiral
    - id: scanpy-ian.bent_plane
      title: Bent plane
      python_name: ian.napari._samples:bent_plane
    - id: scanpy-ian.swiss_cheese
      title: Swiss cheese
      python_name: ian.napari._samples:swiss_cheese
    - id: scanpy-ian.horseshoe
      title: Horseshoe
      python_name: ian.napari._samples:horseshoe
    - id: scanpy-ian.three_clusters
      title: Three clusters
      python_name: ian.napari._samples:three_clusters
    - id: scanpy-ian.tiara
      title: Tiara
      python_name: ian.napari._samples:tiara
    - id: scanpy-ian.spinning_top
      title: Spinning top
      python_name: ian.napari._samples:spinning_top
    - id: scanpy-ian.ball_with_spike
      title: Ball with a spike
      python_name: ian.napari._samples:ball_with_spike
    - id: scanpy-ian.cylinder
      title: 5-D cylinder
      python_name: ian.napari._samples:cylinder
  readers:
    - command: scanpy-ian.read
      filename_patterns: ["*.h5ad", "*.zarr"]
      accepts_directories: true
  widgets:
    - command: scanpy-ian.widget
      display_name: Adaptive neighbourhoods
  sample_data:
    - {key: stingray, display_name: Stingray, command: scanpy-ian.stingray}
    - {key: spiral, display_name: Spiral, command: scanpy-ian.spiral}
    - {key: bent_plane, display_name: Bent plane, command: scanpy-ian.bent_plane}
    - {key: swiss_cheese, display_name: Swiss cheese, command: scanpy-ian.swiss_cheese}
    - {key: horseshoe, display_name: Horseshoe, command: scanpy-ian.horseshoe}
    - {key: three_clusters, display_name: Three clusters, command: scanpy-ian.three_clusters}
    - {key: tiara, display_name: Tiara, command: scanpy-ian.tiara}
    - {key: spinning_top, display_name: Spinning top, command: scanpy-ian.spinning_top}
    - {key: ball_with_spike, display_name: Ball with a spike, command: scanpy-ian.ball_with_spike}
    - {key: cylinder, display_name: 5-D cylinder, command: scanpy-ian.cylinder}
