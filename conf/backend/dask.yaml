name: dask
address: null # of the scheduler, such as tcp://host:8786; null starts n_jobs local workers
timeout: 60 # seconds to wait for the scheduler, or for a cluster without workers
