# In this folder:  ./make-keys.sh keys && kubectl apply -k .
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [kubernetes.yaml]
images:
  - {name: parglob, newName: parglob, newTag: 0.1.0} # Name the image that you have pushed.
configMapGenerator:
  - {name: parglob-job, files: [job.yaml]}
  - {name: parglob-tls, envs: [tls.env]}
secretGenerator:
  - {name: parglob-keys, files: [keys/ca.crt, keys/tls.crt, keys/tls.key]}
