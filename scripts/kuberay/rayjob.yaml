# A template for running hopscope as a KubeRay RayJob. We have NOT run it on Kubernetes.
#
# Replace BUCKET with yours, and IMAGE with one in which this checkout was installed by
# `pip install -c constraints.txt ".[s3,jobs]"`.
# The secret `hopscope-s3` holds AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Then:
#
#   kubectl apply -f rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: hopscope-anf
spec:
  # With no unfinished run, --resume starts a new one. So a retry goes on from the last hop.
  entrypoint: >-
    hopscope anf s3://BUCKET/web.hop --ray auto
    --work-dir s3://BUCKET/work --resume -o s3://BUCKET/nodes.parquet
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0" # must be the version in IMAGE
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the head runs the driver, and no worker
      template:
        spec:
          containers:
            - name: head
              image: IMAGE
              envFrom: &credentials
                - secretRef:
                    name: hopscope-s3
              resources:
                # The driver keeps each node's results in its temporary folder: 32 bytes a node.
                limits: { cpu: "2", memory: 16Gi, ephemeral-storage: 100Gi }
    workerGroupSpecs:
      - groupName: workers
        replicas: 16
        minReplicas: 16
        maxReplicas: 16
        rayStartParams:
          object-store-memory: "2000000000" # slices go through S3, so leave the memory to the rows
        template:
          spec:
            containers:
              - name: worker
                image: IMAGE
                envFrom: *credentials
                resources:
                  limits: { cpu: "16", memory: 64Gi, ephemeral-storage: 100Gi }
